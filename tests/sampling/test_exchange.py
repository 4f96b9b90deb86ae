"""Exchanges are exact. The ramps here are so short that a fault in their reversal shows."""

from itertools import pairwise

import numpy as np
import pytest

import ne_mpi
from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.methods.exchange import Exchanges, Ramps
from ne_mpi.plane.u1 import U1
from ne_mpi.sampling.sampler import parts_of
from ne_mpi.sampling.schedules import region_updates
from tests.helpers import (
    ROOT,
    assert_agrees,
    assert_results,
    binned,
    exported,
    run,
    small_setup,
    undisturbed,
    write_config,
)
from tests.sampling.references import A
from tests.sampling.test_bias import UNEVEN
from tests.sampling.test_exact import COARSE, FINE, known, solution
from tests.sampling.test_moves import COLD, MODELS, THIN
from tests.sampling.test_schwinger import TINY, exact

slow = pytest.mark.slow
HASTY = {"method": "exchange", "levels": THIN, "n_step": 3, "n_replicas": 2, "hierarchy": []}
U1_POINT = COARSE | HASTY | {"n_relax": 1, "n_or": 0, "n_therm": 100, "chains": 1}
each_model = pytest.mark.parametrize("name", ["u1", "cpn", pytest.param("sun", marks=slow)])


def in_equilibrium(**keys):
    setup = small_setup(**keys)
    rng = np.random.default_rng(1)
    model = build_model(setup)
    exchanges = parts_of(setup, model).markov
    ladder = exchanges.begin(model.start(True, rng))
    for field, c in zip(ladder.fields, ladder.c, strict=True):
        model.sweep(field, setup.theory.beta, region_updates([WHOLE] * 30, 2, c), rng)
    return model, exchanges, ladder, rng


def distance(model, a, b):
    return max(abs(x - model.pack(b)[name]).max() for name, x in model.pack(a).items())


def undoing(name, **changes):
    """How far two exchanges in a row are from where they began, in the fields and in the work."""
    keys = MODELS[name] | HASTY | {"levels": COLD, "n_step": 5} | changes
    model, exchanges, ladder, rng = in_equilibrium(**keys)
    x, y = ladder.fields
    there = exchanges.propose(ladder, 0, rng)
    assert distance(model, there.opened, x) > 0.1
    assert abs(there.work) > 1e-3
    ladder.fields = [there.closed, there.opened]
    back = exchanges.propose(ladder, 0, rng)
    apart = max(distance(model, back.closed, x), distance(model, back.opened, y))
    return apart, abs(there.work + back.work)


@each_model
def test_under_overrelaxation_the_next_exchange_undoes_the_last(name):
    assert max(undoing(name)) < 1e-8


def test_so_it_does_with_a_bias_and_two_defects():
    table = [[Q, np.sin(Q)] for Q in range(-40, 41)]
    assert max(undoing("u1", multicanonical=table, n_defects=2, beta=0.5)) < 1e-8


def test_a_forward_sweep_on_the_way_up_is_caught(monkeypatch):
    monkeypatch.setattr(U1, "sweep_back", U1.sweep)
    assert min(undoing("u1")) > 0.01


@each_model
def test_under_overrelaxation_the_work_is_the_change_of_both_actions(name):
    keys = MODELS[name] | HASTY | {"levels": COLD, "n_step": 5, "theta": 0, "c_prior": 0.25}
    model, exchanges, ladder, rng = in_equilibrium(**keys)

    def action(periodic, other):
        return model.action(periodic) + model.action(other) - 0.75 * model.defect_action(other)

    before = action(*ladder.fields)
    opened, closed, work = exchanges.propose(ladder, 0, rng)
    assert action(*ladder.fields) == before
    beta = small_setup(**keys).theory.beta
    assert beta * (action(closed, opened) - before) == pytest.approx(work, abs=1e-8)


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        (MODELS["u1"], 3000),
        (MODELS["cpn"] | {"L": 8}, 3000),
        pytest.param(MODELS["sun"] | {"L": 4, "n_step": 8}, 3000, marks=slow),
        pytest.param(TINY | {"n_defects": 2, "L_d": 1}, 2000, marks=slow),
    ],
    ids=["u1", "cpn", "sun", "schwinger"],
)
def test_the_work_of_proposals_obeys_the_fluctuation_theorem(keys, count, length):
    _, exchanges, ladder, rng = in_equilibrium(**HASTY | keys | {"c_prior": 0.6, "n_or": 0})
    W = np.zeros(count * length(1, 10))
    for n in range(len(W)):
        exchanges.advance(ladder, range(1), rng)
        W[n] = exchanges.propose(ladder, 0, rng).work
    assert_agrees(binned(np.exp(-W)), 1, what="⟨exp(-W)⟩", ceiling=0.06)
    assert_agrees(binned(np.sign(W) * np.exp(-np.maximum(W, 0))), 0, what="Crooks", ceiling=0.03)


def assert_close(output, expected, *names, **ceilings):
    """Compare only the results that are named."""
    return assert_results(
        output, {name: expected[name] for name in (*names, *ceilings)}, **ceilings
    )


def test_exact_u1_with_two_replicas(length):
    output = run(**U1_POINT, n_ev=length(3000, 30_000))
    details = assert_close(output, known(COARSE), Q2=0.05, plaquette=0.0012).details
    assert details["replica_c"] == [1, 0.08]
    assert 0.05 < details["swap_rate"][0] < 0.9


def test_leaving_out_one_work_is_caught(monkeypatch):
    evolve = Exchanges._evolve

    def without_the_opening_work(self, field, ramp, sweep, rng):
        copy, work = evolve(self, field, ramp, sweep, rng)
        return copy, work * (ramp.changes[0] > 0)

    monkeypatch.setattr(Exchanges, "_evolve", without_the_opening_work)
    with pytest.raises(AssertionError, match=r"plaquette is .*, not 0\.80"):
        assert_close(run(**U1_POINT, n_ev=1000), known(COARSE), plaquette=1)


def test_exact_u1_where_the_periodic_chain_is_frozen(length):
    keys = {"method": "exchange", "n_replicas": 4, "replicas": "tuned", "n_step": 9, "L_d": 2}
    keys |= {"n_relax": 2, "n_therm": 200, "hierarchy": [{"margin": 2, "repeats": 2}]}
    output = run(**FINE | keys, n_ev=length(1000, 10_000))
    details = assert_close(output, known(FINE), "Q2", plaquette=0.0004).details
    assert np.ptp(details["swap_rate"]) < 0.1
    assert details["round_trips"] > 100


@pytest.mark.parametrize("changes", [{"theta": 1.5}, {"multicanonical": UNEVEN}], ids=["θ", "bias"])
def test_exact_u1_with_further_terms(changes, length):
    keys = U1_POINT | changes | {"replicas": [1, 0.5, 0], "n_replicas": 3}
    expected = solution(3, 64, 0, changes.get("theta", 0))
    assert_close(run(**keys, n_ev=length(2000, 20_000)), expected, "Q2", Q=0.07)


def test_a_reference_run(length):
    keys = A[0] | HASTY | {"n_step": 9, "n_replicas": 3, "L_d": 2, "n_relax": 3}
    output = run(**keys, n_ev=length(700, 8000))
    assert_close(output, A[1], "Q2", energy=0.001, G0=1.2)


@slow
def test_fermions_against_dense_determinants(length):
    output = run(**TINY | HASTY | {"L_d": 5, "c_prior": 0.4}, n_ev=length(1000, 12_000))
    assert_close(output, exact(length(5000, 100_000)), "Q2", plaquette=0.008)


def test_a_model_of_ones_own_must_opt_in(monkeypatch, length):
    point = HASTY | {"beta": 2, "L": 32, "L_d": 1, "n_relax": 1, "n_or": 0, "chains": 1}
    monkeypatch.syspath_prepend(ROOT / "docs/example")
    with pytest.raises(ne_mpi.InputError, match="rotor:Rotor has no sweep_back"):
        run(model="rotor:Rotor", **point)
    output = run(model="rotor:ReversibleRotor", **point, n_ev=length(1000, 10_000))
    assert_close(output, solution(2, 32, 1), "Q2")


def test_extending_a_run_changes_no_bit():
    keys = {"method": "exchange", "n_replicas": 3, "replicas": "tuned", "n_therm": 8, "chains": 2}
    run(**keys, n_ev=5)
    assert exported(run(**keys, n_ev=12)) == undisturbed(**keys, n_ev=12)


def test_friction_crowds_the_replicas_and_the_steps_where_it_is_high():
    """With a friction in proportion to c, equal distances are equal steps of c^(3/2)."""
    method = small_setup(**HASTY, c_prior=0, friction=[1e-9, 1]).method
    ramps = Ramps(method)
    ladder = ramps.spread(1.0, 0.0, 4)
    steps = [[a, *ramps.between(a, b).sweeps.c] for a, b in pairwise(ladder)]
    assert np.ravel(steps) ** 1.5 == pytest.approx(np.linspace(1, 0, 13)[:-1], abs=1e-3)


@pytest.mark.parametrize(
    "hierarchy", [[], [{"margin": 2, "repeats": 3}, {"margin": 1, "repeats": 2}]]
)
def test_every_visit_is_counted(hierarchy, monkeypatch):
    keys = {"model": "u1", "method": "exchange", "n_replicas": 3, "n_step": 50, "L": 16}
    model, exchanges, ladder, rng = in_equilibrium(**keys, hierarchy=hierarchy)
    visits = []
    kernel = model._run_sweeps

    def counting(*args):
        visits.extend(map(model.sites, args[4].margin))
        kernel(*args)

    monkeypatch.setattr(model, "_run_sweeps", counting)
    exchanges.advance(ladder, range(1), rng)
    assert sum(visits) == exchanges.visits_per_update


def test_the_dry_run_and_a_contradiction(cli):
    assert "core" in cli(write_config(**U1_POINT), "--dry-run").out
    config = write_config(**U1_POINT, replicas=[1, 0.3], c_prior=0.1)
    assert "the replicas end at 0.3" in cli(config, status=2).err
