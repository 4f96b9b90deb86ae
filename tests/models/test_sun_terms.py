"""Rectangles, θ, a twist and open time against the NumPy oracle, alone and together.

Each choice of terms compiles anew, so `make test` takes only the one that has most of them.
"""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import unitary_group

from ne_mpi import threads
from ne_mpi.config.building import build_model
from ne_mpi.gauge import defects, plan, regions
from ne_mpi.gauge.plan import _chessboard
from ne_mpi.gauge.smoothing import STOUT_RHO
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.sampling.schedules import region_updates
from tests import loop_oracle as oracle
from tests.helpers import assert_agrees, binned, small_setup
from tests.sun_oracle import at, dagger, path, trace, traceless

TWIST = [1, 0, 2, 1, 0, 1]
THEORIES = {
    "all": {"action": -0.331, "theta": 8, "twist": TWIST, "beta": 2.6, "L": [6, 6, 6, 8]},
    "rectangles": {"action": -1 / 12, "beta": 4.4, "L": [4, 5, 4, 7]},
    "theta": {"theta": 12, "L": [4, 4, 6, 4]},
    "twist": {"twist": TWIST, "L": [4, 6, 4, 4]},
    "open": {"boundary": "open", "method": "periodic", "L": [8, 4, 4, 4]},
    "open with all": {"boundary": "open", "method": "periodic", "L": [8, 6, 6, 6], "beta": 2.6},
    "N = 2": {"N": 2, "action": -0.331, "theta": 8, "twist": TWIST, "beta": 1, "L": [4, 4, 5, 4]},
    "N = 4": {"N": 4, "action": -0.331, "theta": 8, "twist": TWIST, "beta": 5, "L": [6, 6, 6, 6]},
    "N = 4, plaquettes": {"N": 4, "theta": 8, "twist": TWIST, "beta": 11, "L": [4, 4, 6, 4]},
}
THEORIES["open with all"] |= {"action": -0.331, "theta": 8, "twist": [0, 0, 0, 1, 2, 0]}
THEORIES["N = 2"] |= {"precision": "double"}
MARKS = {"all": (), "N = 2": pytest.mark.validation, "N = 4": pytest.mark.validation}
each_c = pytest.mark.parametrize("c", [0.0, 0.3, 1.0])


def each_theory(*names):
    cases = [pytest.param(n, marks=MARKS.get(n, pytest.mark.slow)) for n in names or THEORIES]
    return pytest.mark.parametrize("name", cases)


WITH_DEFECT = [name for name in THEORIES if "open" not in name]


class Bench:
    def __init__(self, name, **changes):
        usual = {"model": "sun", "N": 3, "beta": 5.8, "precision": "single", "cooling_steps": 0}
        self.theory = usual | THEORIES[name] | changes
        self.setup = small_setup(**self.theory)
        self.beta = self.setup.theory.beta
        self.defect = self.setup.defect.links(self.setup.theory.shape)
        self.model = build_model(self.setup)
        self.rng = np.random.default_rng(2)
        self.field = self.model.start(True, self.rng)
        self.sweep(region_updates([WHOLE] * 5, 1, 1.0))

    def sweep(self, sweeps):
        return self.model.sweep(self.field, self.beta, sweeps, self.rng)

    @property
    def U(self):
        return self.model.pack(self.field)["U"].astype(complex)

    def whole_action(self, c=1.0):
        _, q = oracle.densities(self.U, self.theory)
        loops = oracle.action(self.U, self.theory, self.defect, c)
        return self.beta * loops - self.setup.theory.theta * q.sum()

    def change_by_overrelaxation(self, margin, c):
        before = self.whole_action(c)
        self.sweep(Sweeps(np.array([c]), np.array([margin]), np.array([False])))
        return abs(self.whole_action(c) - before)


ROUNDING = 0.02  # Of an action of about 30,000 in single precision. One wrong staple gives about 1.


@each_theory()
@each_c
def test_overrelaxation_keeps_the_oracles_action(name, c):
    bench = Bench(name)
    ours = bench.model.action(bench.field) + (c - 1) * bench.model.defect_action(bench.field)
    assert ours == approx(oracle.action(bench.U, bench.theory, bench.defect, c), rel=1e-6)
    for margin in (WHOLE, *bench.setup.method.margins):
        U = bench.U
        assert bench.change_by_overrelaxation(margin, c) < ROUNDING
        assert abs(bench.U - U).max() > 0.1


@each_theory("all")
def test_a_rim_one_site_too_short_shows(name, monkeypatch):
    monkeypatch.setattr(defects, "touched_margin", lambda m: regions.touched_margin(m) - 1)
    assert Bench(name).change_by_overrelaxation(2, 0.3) > 10 * ROUNDING


@each_theory("all")
def test_a_colouring_one_site_too_short_shows(name, monkeypatch):
    monkeypatch.setattr(plan, "colours", lambda theory, shape, x, _: _chessboard(shape, x))
    assert Bench(name).change_by_overrelaxation(2, 0.3) > 10 * ROUNDING


@each_theory()
def test_a_backward_sweep_undoes_overrelaxation(name):
    bench = Bench(name)
    U = bench.U
    margins = np.array([WHOLE, *bench.setup.method.margins])
    there = Sweeps(np.full(len(margins), 0.3), margins, np.zeros(len(margins), bool))
    bench.sweep(there)
    bench.model.sweep_back(bench.field, bench.beta, there._replace(margin=margins[::-1]), bench.rng)
    assert np.median(abs(bench.U - U)) < 1e-3


@each_theory(*WITH_DEFECT)
def test_a_translation_keeps_the_action(name):
    bench = Bench(name)
    before = bench.whole_action()
    for _ in range(4):
        bench.field = bench.model.translate(bench.field, bench.rng)
        assert bench.whole_action() == approx(before, abs=ROUNDING)


@each_theory(*WITH_DEFECT)
def test_patches_keep_the_action_of_the_whole_lattice(name):
    """The lattice has room for four, and each must find its share of the twist."""
    levels = [{"margin": 1, "every": 1}]
    moves = {"method": "ncmc", "L_d": 1, "levels": levels, "hold_levels": levels}
    bench = Bench(name, **moves, L=[8, 6, 6, 6])
    local_blocks = bench.model.local_blocks()
    U = bench.U
    before = bench.whole_action()
    for place in [place for _ in range(6) for place in local_blocks.places(bench.rng)]:
        patch = local_blocks.cut(bench.field, place)
        overrelaxation = Sweeps(np.ones(2), np.ones(2, int), np.zeros(2, bool))
        local_blocks.sweep(patch, bench.beta, overrelaxation, False, bench.rng)
        bench.field = local_blocks.paste(bench.field, patch, place, np.ones(len(place), bool))
    assert local_blocks.count >= 4 and abs(bench.U - U).max() > 0.1
    assert bench.whole_action() == approx(before, abs=ROUNDING)


@each_theory()
def test_observables(name):
    bench = Bench(name, wilson_loops=[2, 3], stout_steps=2)
    U = bench.U
    N = U.shape[-1]
    is_open = "open" in name
    middle = slice(2, 6) if is_open else slice(None)
    E, q = oracle.densities(U, bench.theory)
    expected = {
        "Q_clover": q.sum(),
        "Q_slices": q.sum(axis=(1, 2, 3)),
        "E_clover": E[middle].mean(),
    }
    expected["E_slices"] = E.mean(axis=(1, 2, 3))

    def loops(field, mu, nu, a, b):
        z = oracle.phase(U, bench.theory, mu, nu, a, b)
        return z, (z * trace(path(field, *oracle.steps_around(mu, nu, a, b)))).real / N

    plaquettes = [loops(U, *plane, 1, 1)[1][middle].mean() for plane in oracle.PLANES]
    expected |= {"plaquette_t": np.mean(plaquettes[:3]), "plaquette_s": np.mean(plaquettes[3:])}
    for mu, suffix in list(enumerate(("", "_1", "_2", "_3")))[is_open:]:
        loop = trace(path(U, *[(mu, 1)] * U.shape[mu]))[middle].mean() / N
        expected |= {f"polyakov{suffix}": loop.real, f"polyakov{suffix}_im": loop.imag}
    if not is_open:
        apart2 = sum(
            np.minimum(x, L - x) ** 2 for x, L in zip(np.indices(q.shape), q.shape, strict=True)
        )
        correlator = np.fft.ifftn(abs(np.fft.fftn(q)) ** 2).real / q.size
        expected["chi_prime"] = (apart2 * correlator).sum() / 8
    smeared = oracle.stout_step(
        oracle.stout_step(U, bench.theory, STOUT_RHO), bench.theory, STOUT_RHO
    )
    expected["wilson_loops"] = np.zeros((2, 3))
    for axis, r, t in np.ndindex(3, 2, 3):
        own = slice(2, 5 - t) if is_open else middle
        z, values = (part[own] for part in loops(smeared, 0, axis + 1, t + 1, r + 1))
        expected["wilson_loops"][r, t] += values[z == 1].mean() / 3
    found = bench.model.measure(bench.field)
    for key, value in expected.items():
        assert found[key] == approx(value, rel=1e-4, abs=1e-7 if key == "chi_prime" else 1e-5), key


@each_theory()
@pytest.mark.parametrize(
    ("flow_action", "c1"),
    [pytest.param("wilson", 0, marks=pytest.mark.slow), ("symanzik", -1 / 12)],
)
def test_the_gradient_flow(name, flow_action, c1):
    bench = Bench(name, gradient_flow=1, flow_action=flow_action)
    expected = oracle.flow_step(bench.U, bench.theory | {"action": c1}, 0.02)
    list(bench.field.geometry.smoother(c1).flow(bench.field.data, np.array([0.02]), 0.02))
    np.testing.assert_allclose(bench.U, expected, atol=1e-5, rtol=0)


@each_theory()
def test_a_gauge_transformation_changes_nothing(name):
    bench = Bench(name, gradient_flow=0.3, flow_action="symanzik", wilson_loops=2, stout_steps=2)
    U = bench.U
    N = U.shape[-1]
    g = unitary_group.rvs(N, np.prod(U.shape[:4]), random_state=3).reshape(*U.shape[:4], N, N)
    g /= np.linalg.det(g)[..., None, None] ** (1 / N)
    turned = np.stack([g @ U[..., mu, :, :] @ dagger(at(g, mu)) for mu in range(4)], axis=4)
    first, second = (
        {"defect": bench.model.defect_action(field)} | bench.model.measure(field)
        for field in (bench.model.unpack({"U": turned}), bench.field)
    )
    for key, value in first.items():
        assert value == approx(second[key], abs=1e-3), key


@each_theory("all")
def test_threads_change_no_bit(name, monkeypatch):
    seen = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "_sweep_threads", count)
        bench = Bench(name, L=[16, 16, 16, 16])
        assert bench.model.streams > 1, "too small to be shared"
        after = bench.sweep(region_updates([1, WHOLE], 0, 0.5))
        seen.append([after, bench.model.pack(bench.field)["U"]])
    np.testing.assert_equal(*seen)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "c"),
    [*((name, c) for name in ("rectangles", "theta", "twist") for c in (0, 0.3, 1)), ("open", 1)],
)
def test_the_identity_holds_in_and_beside_the_defect(name, c):
    """(N² - 1) ⟨Re tr M⟩ = β ⟨tr A²⟩, where M has all the terms that hold the link."""
    bench = Bench(name)
    theta = bench.setup.theory.theta
    rows = []
    for _ in range(340):
        bench.sweep(region_updates([WHOLE, *sorted(bench.setup.method.margins)[:1]], 1, c))
        U = bench.U
        imbalances = []
        for mu in (0, 1):
            M = oracle.loops_from_link(U, bench.theory, mu, bench.defect, c)
            if theta:
                M = M + theta * 3 / bench.beta * oracle.charge_from_link(U, bench.theory, mu)
            A = traceless(M - dagger(M)) / 2j
            imbalances.append(trace(8 * M - bench.beta * A @ A).real)
        along, across = imbalances
        parts = (
            along,
            across,
            along[-1, :2, :2, :2],
            along[-1, 2:4, :2, :2],
            across[[-1, 0], :2, :2, :2],
        )
        rows.append([part.mean() for part in parts])
    names = "time links", "space links", "in the defect", "beside it", "at its ends"
    for what, values in zip(names, np.transpose(rows[20:]), strict=True):
        assert_agrees(binned(values), 0, what=what, ceiling=2.5)


@pytest.mark.slow
def test_a_twist_gives_the_fractional_charge_that_the_theory_states():
    bench = Bench("twist", twist=[1, 0, 0, 0, 0, 1], L=6, beta=9, cooling_steps=300)
    bench.sweep(region_updates([WHOLE] * 1000, 1, 1.0))
    charge = bench.model.measure(bench.field)["Q_clover"]
    # A hot start has whole instantons too. How many of them survive is chance, and rounding.
    assert charge % 1 == approx(1 / 3, abs=0.04)
    assert bench.setup.theory.charge_offset == 1 / 3
