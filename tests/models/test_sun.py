"""The SU(N) kernels against the NumPy oracle, and the symmetries of the theory.

Each N and precision compiles anew, so most of them are left to `make validation`.
"""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import unitary_group

from ne_mpi import threads
from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.sampling.schedules import region_updates
from tests import sun_oracle as oracle
from tests.helpers import assert_agrees, binned, small_setup

# The second has too many odd sides for lanes of blocks.
QUICK = [
    (3, (4, 6, 4, 4), 2, "single"),
    (3, (5, 4, 7, 5), 4, "single"),
    (3, (4, 4, 4, 6), 1, "double"),
]
OTHERS = [(N, (4, 4, 6, 4), 3, p) for N in (2, 4, 5, 8) for p in ("single", "double")]
OTHERS += [(2, (5, 5, 4, 5), 1, "double"), (4, (5, 4, 5, 5), 2, "single")]
LONGER = [pytest.param(case, marks=pytest.mark.validation) for case in OTHERS]
each_case = pytest.mark.parametrize("case", QUICK + LONGER, ids=str)
each_c = pytest.mark.parametrize("c", [0.0, 0.3, 1.0])


class Bench:
    def __init__(self, case, **changes):
        self.N, self.L, self.L_d, precision = case
        self.beta, self.rng = 0.64 * self.N**2, np.random.default_rng(2)
        self.tolerance = 1e-3 if precision == "single" else 1e-10
        own = {"N": self.N, "L": self.L, "L_d": self.L_d, "precision": precision}
        own["schedule"] = "local"
        self.model = build_model(small_setup(model="sun", **own, **changes))
        self.field = self.model.start(True, self.rng)
        self.sweep(region_updates([WHOLE] * 5, 1, 1.0))

    def sweep(self, sweeps):
        return self.model.sweep(self.field, self.beta, sweeps, self.rng)

    @property
    def U(self):
        return self.model.pack(self.field)["U"].astype(complex)


def as_the_kernel_orders_it(bench, margin, power, c=1.0, noise=0.0):
    U = bench.U
    U *= 1 + noise * np.random.default_rng(0).standard_normal(U.shape)
    sweeper = bench.model.sweeper.sweeper_of(margin)
    plan, layout = sweeper.plan, sweeper.layout
    for batch in range(*plan.first_batch[plan.first_task[plan.first_phase[margin - WHOLE]]]):
        sites = np.unique(layout.sites[plan.sites.slots[batch] // layout.lanes])
        x = np.array(np.unravel_index(sites, bench.L, order="F")).T
        oracle.rotate(U, x, plan.direction[batch], power, bench.L_d, c)
    return U


@each_case
@each_c
@pytest.mark.parametrize("margin", [WHOLE, 0, 1])
def test_the_action_and_an_overrelaxation_sweep(case, c, margin):
    bench = Bench(case)
    ours = bench.model.action(bench.field) + (c - 1) * bench.model.defect_action(bench.field)
    before = oracle.action(bench.U, bench.L_d, c)
    assert ours == approx(before, rel=bench.tolerance / 100)
    U = as_the_kernel_orders_it(bench, margin, 2, c)
    # A subgroup with little force magnifies the rounding, in the oracle too.
    rounded = as_the_kernel_orders_it(bench, margin, 2, c, noise=bench.tolerance / 10_000)
    of_rounding = abs(rounded - U).max(axis=(-2, -1), keepdims=True)
    (after,) = bench.sweep(Sweeps(np.array([c]), np.array([margin]), np.array([False])))
    assert (abs(bench.U - U) < 10 * (bench.tolerance + of_rounding)).all()
    assert np.median(abs(bench.U - U)) < bench.tolerance / 10
    U = bench.U
    assert after == approx(oracle.action(U) - oracle.action(U, bench.L_d, 0), rel=bench.tolerance)
    assert oracle.action(U, bench.L_d, c) == approx(before, rel=bench.tolerance / 100)


def test_su6_which_has_a_staple_sum_of_its_own():
    bench = Bench((6, (4, 4, 4, 4), 2, "single"), method="periodic")
    for power, change in (
        (2, lambda: bench.sweep(Sweeps(np.ones(1), np.array([WHOLE]), np.array([False])))),
        (1, bench.field.cool),
    ):
        expected = as_the_kernel_orders_it(bench, WHOLE, power)
        change()
        off = abs(bench.U - expected)  # A subgroup with little force magnifies the rounding.
        assert np.median(off) < 1e-5 and off.max() < 1e-2
    assert abs(np.linalg.det(bench.U) - 1).max() < 1e-4


def test_defects_that_repeat_in_every_block_are_swept_in_lanes():
    bench = Bench((3, (8, 8, 8, 8), 2, "single"), n_defects=16)
    assert bench.model.sweeper.sweeper_of(1) is bench.model.sweeper.in_place
    one = np.zeros((4, 4, 4, 4), bool)
    one[-1, :2, :2, :2] = True
    defect, before = np.tile(one, (2, 2, 2, 2)), bench.U
    after = bench.sweep(Sweeps(np.full(2, 0.3), np.array([0, 1]), np.zeros(2, bool)))
    assert oracle.action(bench.U, defect, 0.3) == approx(oracle.action(before, defect, 0.3))
    assert after[-1] == approx(oracle.action(bench.U) - oracle.action(bench.U, defect, 0), rel=1e-5)


@each_case
def test_a_translation_moves_the_field(case):
    bench = Bench(case)
    U, moved = bench.U, bench.model.pack(bench.model.translate(bench.field, bench.rng))["U"]
    (shift,) = np.argwhere((moved == U[0, 0, 0, 0]).all(axis=(4, 5, 6)))
    assert shift.any() and (moved == np.roll(U, shift, (0, 1, 2, 3))).all()


@each_case
def test_cooling_and_observables(case):
    bench = Bench(case, cooling_steps=1, save=["cooling"])
    U, cooled = bench.U, as_the_kernel_orders_it(bench, WHOLE, 1)
    found, near = bench.model.measure(bench.field), {"abs": bench.tolerance / 10}
    assert found["plaquette"] == approx(-oracle.action(U) / (6 * np.prod(bench.L)), **near)
    assert found["polyakov"] + 1j * found["polyakov_im"] == approx(oracle.polyakov(U), **near)
    for step, field in enumerate((U, cooled)):
        for name, value in oracle.clover(field).items():
            assert found[f"{name}_cooling"][step] == approx(value, **near)


@each_case
def test_the_flow_with_fixed_steps(case):
    bench = Bench(case)
    expected = oracle.flow_step(oracle.flow_step(bench.U, 0.02), 0.02)
    list(bench.field.geometry.smoother(0).flow(bench.field.data, np.array([0.04]), 0.02))
    np.testing.assert_allclose(bench.U, expected, atol=bench.tolerance / 10, rtol=0)


@each_case
def test_a_gauge_transformation_changes_nothing(case):
    bench = Bench(case, gradient_flow=0.3)
    g = unitary_group.rvs(bench.N, np.prod(bench.L), random_state=3).reshape(*bench.L, bench.N, -1)
    g /= np.linalg.det(g)[..., None, None] ** (1 / bench.N)
    turned = [g @ bench.U[..., mu, :, :] @ oracle.dagger(oracle.at(g, mu)) for mu in range(4)]
    seen = [
        {"defect": bench.model.defect_action(field)} | bench.model.measure(field)
        for field in (bench.model.unpack({"U": np.stack(turned, axis=4)}), bench.field)
    ]
    for name, value in seen[0].items():
        assert value == approx(seen[1][name], abs=bench.tolerance), name


@each_case
def test_links_stay_in_the_group(case):
    bench = Bench(case)
    bench.sweep(region_updates([1] * 200, 4, 0.0))
    U = bench.U
    assert abs(U @ oracle.dagger(U) - np.eye(bench.N)).max() < bench.tolerance / 100
    assert abs(np.linalg.det(U) - 1).max() < bench.tolerance / 100


@each_c
@pytest.mark.parametrize("N", [3, *(pytest.param(N, marks=pytest.mark.validation) for N in (2, 5))])
def test_the_identity_holds_in_and_beside_the_defect(N, c):
    """(N² - 1) ⟨Re tr M⟩ = β ⟨tr A²⟩. At c = 0 a defect link is uniform instead."""
    bench, rows = Bench((N, (4, 4, 4, 4), 2, "single")), []
    for _ in range(1300):
        bench.sweep(region_updates([WHOLE, 1], 1, c))
        U, imbalances = bench.U, []
        for mu in (0, 1):
            M = oracle.plaquettes_from(U, mu, 2, c)
            A = oracle.traceless(M - oracle.dagger(M)) / 2j
            imbalances.append(oracle.trace((N**2 - 1) * M - bench.beta * A @ A).real)
        along, across = imbalances
        inside = along if c else oracle.trace(oracle.plaquettes_from(U, 0)).real
        parts = along, across, inside[-1, :2, :2, :2], along[-1, [2, 3], :2, :2]
        rows.append([part.mean() for part in (*parts, across[[-1, 0]][:, [-1, 0, 1], :2, :2])])
    names = "time links", "space links", "in the defect", "beside it", "at its ends"
    for what, values in zip(names, np.transpose(rows[20:]), strict=True):
        assert_agrees(binned(values), 0, what=what, ceiling=0.08 * N**2 + 0.16)


@pytest.mark.parametrize("smoothing", [{"cooling_steps": 1}, {"gradient_flow": 0.02}])
def test_threads_change_no_bit(smoothing, monkeypatch):
    seen = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "_sweep_threads", count)
        bench = Bench((3, (8, 8, 16, 16), 2, "single"), **smoothing)
        assert bench.model.streams > 2, "too small to be shared"
        after = bench.sweep(region_updates([1, WHOLE, 2], 1, 0.5))
        seen.append([after, bench.U, *bench.model.measure(bench.field).values()])
    np.testing.assert_equal(*seen)
