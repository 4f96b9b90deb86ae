"""The kernels against the NumPy oracle, and the symmetries of the theory."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import unitary_group

from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.sampling.schedules import region_updates
from tests import oracle
from tests.helpers import small_setup

BETA = 0.7
CASES = [(2, (4, 4), 4), (3, (5, 7), 1), (4, (9, 4), 3), (10, (6, 11), 11), (21, (13, 12), 5)]
LARGE = [pytest.param(*c, marks=pytest.mark.slow) for c in ((41, (7, 5), 2), (70, (4, 5), 1))]
each_case = pytest.mark.parametrize(("N", "L", "L_d"), CASES + LARGE)
each_c = pytest.mark.parametrize("c", [0.0, 0.37, 1.0])


def hot(**changes):
    model, rng = build_model(small_setup(**changes)), np.random.default_rng(2)
    return model, model.start(True, rng), rng


def z_and_U(model, field):
    return tuple(a.astype(complex) for a in model.pack(field).values())


def overrelaxation(c, margin=WHOLE, count=1):
    return Sweeps(np.full(count, c), np.full(count, margin), np.zeros(count, bool))


def groups_in_kernel_order(model, L0, margin):
    plan = model._batches
    batches = plan.stencil[plan.first_batch[margin + 1] : plan.first_batch[margin + 2], :, -1]
    return [np.divmod(np.unique(batch), L0)[::-1] for batch in batches]


@each_case
@each_c
def test_the_action(N, L, L_d, c):
    model, field, _ = hot(N=N, L=L, L_d=L_d)
    ours = BETA * (model.action(field) + (c - 1) * model.defect_action(field))
    assert ours == approx(oracle.action(*z_and_U(model, field), oracle.couplings(L, L_d, c), BETA))


@each_case
@each_c
@pytest.mark.parametrize("margin", [WHOLE, 0, 2])
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-10), ("single", 2e-3)])
def test_an_overrelaxation_sweep_and_so_every_force(N, L, L_d, c, margin, precision, tolerance):
    model, field, rng = hot(N=N, L=L, L_d=L_d, precision=precision)
    model.sweep(field, BETA, region_updates([WHOLE] * 3, 1, c), rng)
    z, U = z_and_U(model, field)
    (after,) = model.sweep(field, BETA, overrelaxation(c, margin), rng)
    groups = groups_in_kernel_order(model, L[0], margin)
    oracle.overrelax(z, U, oracle.couplings(L, L_d, c), groups)
    for ours, theirs in zip(z_and_U(model, field), (z, U), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance, rtol=0)
    closed, opened = (oracle.action(z, U, oracle.couplings(L, L_d, k), 1) for k in (1, 0))
    assert after == approx(closed - opened, rel=tolerance)


def test_the_forces_of_the_oracle_belong_to_its_action():
    model, field, _ = hot(L=(5, 6))
    (z, U), k = z_and_U(model, field), oracle.couplings((5, 6), 2, 0.3)
    before = oracle.hopping_sum(z, U, k)
    for x in np.ndindex(5, 6):
        z2, U2 = z.copy(), U.copy()
        z2[x], U2[x][0] = 1j * z[x][::-1], 1j * U[x][0]
        change = oracle.dot(z2[x] - z[x], oracle.site_force(z, U, k)[x]).real
        assert oracle.hopping_sum(z2, U, k) - before == approx(change)
        change = oracle.dot(U2[x] - U[x], oracle.link_force(z, U, k)[x]).real
        assert oracle.hopping_sum(z, U2, k) - before == approx(change)


@each_case
def test_cooling_and_observables(N, L, L_d):
    model, field, _ = hot(N=N, L=L, L_d=L_d, cooling_steps=3, save=["cooling"])
    z, U = z_and_U(model, field)
    found = model.measure(field)
    expected = {"energy": oracle.energy(z, U)} | oracle.correlators(z)
    assert {name: found[name] for name in expected} == approx(expected)
    for step in range(4):
        expected = oracle.charges(z, U)
        ours = {name: found[f"{name}_cooling"][step] for name in expected}
        assert ours == approx(expected, abs=1e-9)
        oracle.cool(z, U)
    assert {name: found[name] for name in expected} == ours


@each_case
def test_gauge_and_global_transformations_change_nothing(N, L, L_d):
    model, field, rng = hot(N=N, L=L, L_d=L_d, theta=1.5)
    z, U = z_and_U(model, field)
    phase = np.exp(2j * np.pi * rng.random(L))
    links = np.stack([phase * oracle.at(phase, mu).conj() for mu in (0, 1)], axis=-1)
    spins = phase[..., None] * z @ unitary_group.rvs(N, random_state=3)
    seen = []
    for own in (field, model.unpack({"z": spins, "U": links * U})):
        sweeps = region_updates([WHOLE, 1], 1, 0.5)
        after = model.sweep(own, BETA, sweeps, np.random.default_rng(4))
        seen.append({"defect": after[-1], "action": model.action(own)} | model.measure(own))
    assert seen[0] == approx(seen[1], abs=1e-7)


@each_case
@each_c
@pytest.mark.parametrize("theta", [0, 3])
def test_overrelaxation_conserves_the_action(N, L, L_d, c, theta):
    model, field, rng = hot(N=N, L=L, L_d=L_d, theta=theta)

    def action(z, U):
        charge = oracle.plaquette(U).imag.sum() / (2 * np.pi)
        return oracle.action(z, U, oracle.couplings(L, L_d, c), BETA) - theta * charge

    before = z_and_U(model, field)
    model.sweep(field, BETA, overrelaxation(c, count=10), rng)
    assert action(*z_and_U(model, field)) == approx(action(*before), abs=1e-8)
    assert np.linalg.norm(z_and_U(model, field)[0] - before[0], axis=-1).mean() > 0.1


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-13), ("single", 5e-6)])
@pytest.mark.parametrize("N", [2, 21])
def test_norms_do_not_drift(N, precision, tolerance):
    model, field, rng = hot(N=N, L=6, precision=precision)
    model.sweep(field, BETA, region_updates([WHOLE] * 20_000, 4, 0.0), rng)
    z, U = z_and_U(model, field)
    assert abs(np.linalg.norm(z, axis=-1) - 1).max() < tolerance
    assert abs(abs(U) - 1).max() < tolerance


@pytest.mark.parametrize("model_name", ["cpn", "u1"])
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_packed_field_goes_on_bit_for_bit(model_name, precision):
    model, field, rng = hot(model=model_name, L=(9, 14), precision=precision)
    sweeps = region_updates([WHOLE, 2, 1], 2, 0.2)
    model.sweep(field, BETA, sweeps, rng)
    both = model.unpack(model.pack(field)), field
    first, second = (model.sweep(own, BETA, sweeps, np.random.default_rng(5)) for own in both)
    assert first.tolist() == second.tolist()


def test_a_translation_moves_the_field_and_keeps_its_action():
    model, field, rng = hot(L=(9, 14))
    moved = model.translate(field, rng)
    assert model.defect_action(moved) != approx(model.defect_action(field))
    assert model.action(moved) == approx(model.action(field))
    assert oracle.energy(*z_and_U(model, moved)) == approx(oracle.energy(*z_and_U(model, field)))


def test_a_cold_start_is_ordered_and_a_hot_one_is_not():
    model, field, rng = hot(L=16)
    assert model.measure(model.start(False, rng))["energy"] < 0.02
    assert model.measure(field)["energy"] > 2.2
