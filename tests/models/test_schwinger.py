"""The operator, the integrator and the windows of the Schwinger model, against dense NumPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import iv

from ne_mpi.config.building import build_model
from ne_mpi.kernels.samplers import seeded
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane.schwinger import WIDEST_MARGIN
from ne_mpi.plane.schwinger.determinant import determinant_in, log_weight
from ne_mpi.plane.schwinger.dirac import Dirac
from ne_mpi.plane.schwinger.gauge import AngleAction, couplings, plaquette_links
from ne_mpi.plane.schwinger.hmc import Hybrid
from ne_mpi.plane.schwinger.observables import origins
from ne_mpi.plane.schwinger.updates import propose, window_of
from ne_mpi.plane.schwinger.windows import pieces_of
from ne_mpi.sampling.schedules import region_updates
from tests import schwinger_oracle as oracle
from tests.helpers import assert_agrees, binned, small_setup

MASS, BETA = 0.1, 2.0
SINGLE = pytest.param("single", marks=pytest.mark.slow)


class Case:
    """A typical field in a random gauge, and the parts of the model that act on it."""

    def __init__(self, L=(6, 10), **changes):
        self.setup = s = small_setup(model="schwinger", mass=MASS, beta=BETA, L=L, **changes)
        self.rng, self.lattice = np.random.default_rng(1), Lattice(s.theory.shape, s.defect)
        self.grid, turn = self.lattice.grid, np.exp(2j * np.pi * self.rng.random(L))
        U = oracle.quenched(L, BETA, 0, 1, self.rng)[0]
        U *= np.dstack([turn * np.roll(turn, -1, mu).conj() for mu in (0, 1)])
        self.U = self.lattice.flatten(U).copy()
        self.dirac = Dirac(self.lattice, MASS, np.float64)
        rough = (
            Dirac(self.lattice, MASS, np.float32)
            if s.sampling.precision == "single"
            else self.dirac
        )
        self.hybrid = Hybrid(self.dirac, rough)
        g = couplings(self.lattice.in_defect, BETA, 0.3, s.theory.theta)
        self.gauge = AngleAction(plaquette_links(self.lattice), g)
        self.phi, self.action = self.hybrid.pseudofermion(self.U, self.rng)

    def energy(self, A, P):
        return (P**2).sum() / 2 + self.gauge(A) + self.hybrid.action(np.exp(1j * A), self.phi)


@pytest.mark.parametrize("precision", ["double", SINGLE])
@pytest.mark.parametrize("L", [(4, 4), (6, 10), (8, 16), (4, 34), (96, 4)])
def test_measurements(L, precision):
    case = Case(L, precision=precision)
    model, U = build_model(case.setup), case.grid(case.U)
    found, sources = model.measure(model.unpack({"U": U})), tuple(np.transpose(origins(L)))
    condensate, correlator = (x[sources].mean(axis=0) for x in oracle.fermions(U, MASS))
    assert found["condensate"] == approx(condensate, rel=1e-7)
    assert found["pion_correlator"] == approx(correlator, rel=1e-7, abs=0)
    assert found["plaquette"] == approx(oracle.plaquettes(U).real.mean())
    assert found["Q"] == approx(np.angle(oracle.plaquettes(U)).sum() / (2 * np.pi), abs=1e-9)


def test_the_correlator_keeps_its_slope_far_below_the_rounding_of_the_source():
    """Free quarks at rest have the energy ln(1 + m), and slices beyond a double's range are 0."""
    for mass, L0, resolved in ((1.0, 400, True), (100.0, 400, False)):
        model = build_model(small_setup(model="schwinger", mass=mass, L=(L0, 4)))
        C = model.measure(model.unpack({"U": np.ones((L0, 4, 2))}))["pion_correlator"]
        t = 180 if resolved else 60
        assert C[t] < 1e-100
        assert (C[L0 // 2] > 0) == resolved
        assert np.log(C[t] / C[t + 1]) == approx(
            2 * np.log(1 + mass), rel=1e-5 if resolved else 0.01
        )


@pytest.mark.slow
def test_the_accept_step_of_a_window_has_double_precision_in_any_run():
    rates = []
    for precision in ("double", "single"):
        case = Case(precision=precision)
        model = build_model(case.setup)
        field = model.unpack({"U": case.grid(case.U)})
        model.sweep(field, BETA, region_updates([2] * 10, 0, 0.5), case.rng)
        rates.append(field.window_sum)
    assert rates[0] == rates[1] < 10


def test_the_pseudofermion_is_drawn_from_its_action():
    case = Case()
    assert case.hybrid.action(case.U, case.phi) == approx(case.action, rel=1e-9)


def test_the_force_against_finite_differences():
    case, h = Case((4, 6)), 1e-4
    force = case.hybrid.force(case.U, case.phi, tolerance=1e-11)
    for link in np.ndindex(force.shape):
        turn = np.ones_like(case.U)
        turn[link] = np.exp(1j * h)
        up, down = (case.hybrid.action(U, case.phi) for U in (case.U * turn, case.U / turn))
        assert force[link] == approx((down - up) / (2 * h), abs=1e-4)


@pytest.mark.parametrize("precision", ["double", SINGLE])
def test_the_integrator_is_reversible(precision):
    case = Case(theta=2, precision=precision)
    start = np.array([np.angle(case.U), case.rng.standard_normal(case.U.shape)])
    A, P = start.copy()
    case.hybrid.integrate(A, P, case.phi, case.gauge, 0.25, 6)
    assert abs(A - start[0]).mean() > 0.3
    P *= -1
    case.hybrid.integrate(A, P, case.phi, case.gauge, 0.25, 6)
    assert abs(np.array([A, -P]) - start).max() < 1e-9


def test_the_integrator_is_of_second_order():
    """This also checks the gauge force, with a defect and θ."""
    case, errors = Case(theta=2), np.zeros((2, 10))
    for k in range(10):  # In a single ΔH, the leading terms may cancel.
        start = np.array([np.angle(case.U), case.rng.standard_normal(case.U.shape)])
        for row, n in enumerate((4, 8)):
            A, P = start.copy()
            case.hybrid.integrate(A, P, case.phi, case.gauge, 0.5 / n, n)
            errors[row, k] = case.energy(A, P) - case.energy(*start)
    assert np.divide(*np.linalg.norm(errors, axis=1)) == approx(4, rel=0.15)


def test_the_mean_of_exp_minus_delta_H_is_one(length):
    case, changes = Case((6, 6)), []
    for _ in range(length(1050, 20_050)):
        U, delta_H = case.hybrid.trajectory(case.U, case.gauge, 0.4, case.rng)
        case.U = U if case.rng.standard_exponential() > delta_H else case.U
        changes.append(delta_H)
    changes = np.array(changes[50:])
    assert np.std(changes) > 0.1
    assert_agrees(binned(np.exp(-changes)), 1, ceiling=0.01)


@pytest.mark.parametrize(
    ("L", "L_d", "n_defects", "margin"),
    [
        ((8, 10), 2, 1, 2),
        ((8, 10), 1, 1, 0),
        ((4, 10), 3, 1, 1),  # The window goes around the torus,
        ((6, 6), 2, 1, 9),  # covers it,
        ((6, 10), 10, 1, 1),  # is one of three along the defect,
        ((6, 8), 2, 3, 2),  # or holds other defects.
    ],
)
def test_a_window_gives_the_exact_ratio_of_determinants(L, L_d, n_defects, margin):
    case = Case(L, L_d=L_d, n_defects=n_defects)
    pieces = pieces_of(case.lattice)
    defect = np.flatnonzero(case.lattice.in_defect)
    assert sorted(np.concatenate([piece.plaquettes for piece in pieces])) == list(defect)
    for piece in pieces:
        determinant = determinant_in(case.dirac, case.U, piece.window(margin))
        both = case.U, case.U.copy()
        where = window_of(piece, determinant, 0), min(margin, WIDEST_MARGIN)
        assert propose(both[1].ravel(), *where, BETA, 0.2, seeded(case.rng))
        old, new = (oracle.log_weight(case.grid(U), MASS) for U in both)
        assert abs(new - old) > 1e-3
        before, after = (log_weight(determinant, U.ravel(), where[0].scratch) for U in both)
        assert after - before == approx(new - old, abs=1e-7)
        old, new = (case.lattice.flatten(oracle.plaquettes(case.grid(U))) for U in both)
        changed = np.flatnonzero(abs(new - old) > 1e-10)
        assert sorted(np.intersect1d(changed, defect)) == sorted(piece.plaquettes)


def test_the_heat_bath_of_a_window_has_the_plaquettes_of_u1():
    """The window covers the torus. Of so many plaquettes, the product hardly binds any one."""
    case, c, theta = Case((6, 6), L_d=1), 0.5, 4.0
    (piece,) = pieces_of(case.lattice)
    determinant = determinant_in(case.dirac, case.U, piece.window(WIDEST_MARGIN))
    window, random, rows = window_of(piece, determinant, theta), seeded(case.rng), []
    for _ in range(2000):
        propose(case.U.ravel(), window, WIDEST_MARGIN, BETA, c, random)
        rows.append(case.lattice.flatten(oracle.plaquettes(case.grid(case.U))))
    in_defect = case.lattice.in_defect
    for k, which in ((c, in_defect), (1, ~in_defect)):
        g = BETA * k + 1j * theta / (2 * np.pi)
        expected = g / abs(g) * iv(1, abs(g)) / iv(0, abs(g))
        found = np.array(rows)[:, which].mean(axis=1)
        for part in (np.real, np.imag):
            assert_agrees(binned(part(found)), part(expected), what=f"k = {k}", ceiling=0.02)


@pytest.mark.parametrize("L_d", [2, 7])
def test_a_field_goes_on_in_the_same_way_once_it_is_packed(L_d):
    """Packing drops the determinant, so this fails if one is kept for too long."""
    case = Case((8, 10), L_d=L_d, n_therm=2)
    model, ends = build_model(case.setup), []
    for is_packed in (False, True):
        field, rng = model.unpack({"U": case.grid(case.U)}), np.random.default_rng(2)
        for margins in [[2, 1], [2], [WHOLE], [2, 2], [], [2, 2]] * 6:
            if margins:
                after = model.sweep(field, BETA, region_updates(margins, 0, 0.5), rng)
                assert after[-1] == approx(model.defect_action(field))
            else:
                field = model.translate(field, rng)
            field = model.unpack(model.pack(field)) if is_packed else field
        ends.append(model.pack(field))
    np.testing.assert_equal(*ends)
