"""The layers of a flow against finite differences, the oracles' actions and the gauge symmetry."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import unitary_group

from ne_mpi import threads
from ne_mpi.config.building import build_model
from ne_mpi.kernels.layers import TAPE_COLUMNS
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.sampling.flow import Layered
from ne_mpi.sampling.schedules import region_updates
from tests import oracle, sun_oracle
from tests.flows import with_flow
from tests.helpers import small_setup

U1 = {"model": "u1", "beta": 3, "L": [5, 6], "L_d": 3, "theta": 1.5}
CPN = {"N": 4, "beta": 0.9, "L": [5, 6], "L_d": 3, "theta": 1.5}
SU3 = {"model": "sun", "N": 3, "beta": 5.7, "L": 4, "L_d": 2}
POINTS = [
    pytest.param(U1, id="u1"),
    pytest.param(CPN, id="cpn", marks=pytest.mark.slow),
    pytest.param(SU3, id="su3", marks=pytest.mark.slow),
    pytest.param(SU3 | {"N": 2, "beta": 2.3}, id="su2", marks=pytest.mark.validation),
    pytest.param(SU3 | {"N": 4, "beta": 10}, id="su4", marks=pytest.mark.validation),
]
each_point = pytest.mark.parametrize("point", POINTS)
each_pull = pytest.mark.parametrize(("bulk", "c"), [(1.0, 0.0), (1.0, 0.4), (0.0, 1.0)])


class Bench:
    """A warm field, and one strong layer. With bulk = 0 it is that of an evolution in β."""

    def __init__(self, point, bulk=1.0, c=0.4, margin=1):
        keys = with_flow(point | {"schedule": "local"}, size=1.5)
        self.setup, self.rng = small_setup(**keys), np.random.default_rng(2)
        self.model, self.c = build_model(self.setup), c
        self.layered = Layered(self.setup, self.model)
        self.layered.blank = self.layered.blank._replace(bulk=bulk)
        self.sweeps = Sweeps(np.array([c]), np.array([margin]), np.array([False]))
        field = self.model.start(True, self.rng)
        self.model.sweep(
            field, self.setup.theory.beta, region_updates([WHOLE] * 3, 1, 1.0), self.rng
        )
        self.start = self.model.pack(field)

    def apply(self, arrays, amount=0.5, **changes):
        """The image of a field, and the work."""
        field = self.model.unpack(arrays)
        layers = self.layered.layers(np.array([amount]), np.array([0.3]))._replace(**changes)
        _, work = self.layered.sweep(field, self.setup.theory.beta, self.sweeps, self.rng, layers)
        return self.model.pack(field), work[0]

    def action(self, arrays):
        s, U = self.setup, arrays["U"]
        if s.theory.model == "sun":
            return s.theory.beta * sun_oracle.action(U, s.defect.L_d, self.c)
        k, plaquettes = oracle.couplings(s.theory.L, s.defect.L_d, self.c), oracle.plaquette(U)
        of_theta = -s.theory.theta * plaquettes.imag.sum() / (2 * np.pi)
        if s.theory.model == "u1":
            return of_theta - s.theory.beta * (k[..., 0] * plaquettes.real).sum()
        return of_theta + oracle.action(arrays["z"], U, k, s.theory.beta)


def variables(name, array):
    """[variable, row, column]: phases, unit vectors or matrices."""
    if array.ndim == 7:
        return array.reshape(-1, *array.shape[-2:])
    return array.reshape(-1, 1, array.shape[-1] if name == "z" else 1)


def projected(m):
    """The nearest of these."""
    left, _, right = np.linalg.svd(m, full_matrices=False)
    unit = left @ right
    return unit / np.linalg.det(unit) ** (1 / len(m)) if len(m) > 1 else unit


def log_jacobian(bench, image):
    """From the volumes that small steps span, before and after the map."""
    spans = []
    for name, array in bench.start.items():
        old = variables(name, array)
        rows, columns = old.shape[1:]
        dimension = rows**2 - 1 if rows > 1 else 2 * columns - 1
        has_moved = abs(variables(name, image[name]) - old).max(axis=(1, 2)) > 1e-12
        for number in np.repeat(np.flatnonzero(has_moved), dimension):
            step, ends = bench.rng.normal(0, 3e-6, (rows, 2 * columns)).view(complex), []
            for sign in (1, -1):
                moved = old.copy()
                moved[number] = projected(old[number] + sign * step)
                near = bench.start | {name: moved.reshape(array.shape)}
                ends.append([flat(near), flat(bench.apply(near)[0])])
            spans.append(np.subtract(*ends))
    before, after = (np.log(np.linalg.svdvals(x)).sum() for x in np.swapaxes(spans, 0, 1))
    return after - before


def flat(arrays):
    return np.concatenate([array.ravel() for array in arrays.values()]).view(float)


@each_point
@each_pull
def test_the_work_is_the_change_of_the_action_less_the_log_of_the_jacobian(point, bulk, c):
    margin = 0 if point.get("model") == "sun" else WHOLE  # The links of SU(N) are too many.
    bench = Bench(point, bulk, c, margin)
    image, work = bench.apply(bench.start)
    log_J = log_jacobian(bench, image)
    assert abs(log_J) > 0.1
    assert work == approx(bench.action(image) - bench.action(bench.start) - log_J, abs=1e-5)
    for name, array in image.items():
        own = variables(name, array)
        assert own == approx(np.array([projected(m) for m in own]), abs=1e-12)


@each_point
@each_pull
def test_a_layer_commutes_with_gauge_transformations(point, bulk, c):
    bench = Bench(point, bulk, c, WHOLE)
    U, N = bench.start["U"], bench.setup.as_keys()["N"]
    if U.ndim == 7:
        g = unitary_group.rvs(N, U[..., 0, 0, 0].size, bench.rng).reshape(*U.shape[:4], N, N)
        g /= np.linalg.det(g)[..., None, None] ** (1 / N)
    else:
        g = np.exp(2j * np.pi * bench.rng.random((*U.shape[:2], 1)))

    def transformed(arrays):
        if U.ndim == 7:
            ends = np.stack([sun_oracle.at(g, mu) for mu in range(4)], axis=4)
            return {"U": g[..., None, :, :] @ arrays["U"] @ sun_oracle.dagger(ends)}
        ends = np.concatenate([oracle.at(g, mu) for mu in range(2)], axis=2)
        return {k: g * a * (ends.conj() if k == "U" else 1) for k, a in arrays.items()}

    amount = 0.5 if bulk else 0.1  # A strong layer over all links is chaotic.
    image, work = bench.apply(bench.start, amount)
    other, other_work = bench.apply(transformed(bench.start), amount)
    assert abs(flat(image) - flat(bench.start)).max() > 0.1
    assert abs(flat(other) - flat(transformed(image))).max() < 1e-6
    assert other_work == approx(work, abs=1e-6)


@each_point
def test_the_tape_holds_the_slopes_of_the_work(point):
    bench = Bench(point)
    knots, no_units = bench.layered.blank.knots, bench.layered.blank.units[:, :0].copy()
    tape, taped = (
        np.zeros((1000, TAPE_COLUMNS, bench.layered.blank.tape.shape[2])),
        np.zeros(1, int),
    )
    bench.apply(bench.start, knots=0 * knots, units=no_units, tape=tape, taped=taped)
    assert 0 < taped[0] < len(tape)
    for kind, which in np.ndindex(len(knots), 2):
        nudged = 0 * knots
        nudged[kind, :, which] = 1e-6
        slope = bench.apply(bench.start, knots=nudged, units=no_units)[1] / 1e-6
        assert slope == approx(tape[:, 3 + which][tape[:, 5] == kind].sum(), rel=1e-3)


@pytest.mark.slow
def test_threads_change_no_bit(monkeypatch):
    seen = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "_sweep_threads", count)
        bench = Bench(SU3 | {"L": [8, 8, 16, 16], "precision": "single"}, 0.0, 1.0, WHOLE)
        assert bench.model.streams > 2, "too small to be shared"
        seen.append(bench.apply(bench.start, 0.1))
    np.testing.assert_equal(*seen)
