"""Simulated tempering is exact whatever its weights are, and learns good ones."""

import numpy as np
import pytest
from scipy.stats import chisquare

import ne_mpi
from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.methods import stbc
from ne_mpi.production.simulation import build_sampler
from ne_mpi.sampling.sampler import parts_of
from tests.helpers import (
    ROOT,
    assert_results,
    exported,
    run,
    small_setup,
    undisturbed,
    write_config,
)
from tests.sampling.references import A
from tests.sampling.test_bias import UNEVEN
from tests.sampling.test_exact import COARSE, FINE, known, solution
from tests.sampling.test_moves import THIN
from tests.sampling.test_schwinger import TINY, exact

slow = pytest.mark.slow
HASTY = {"method": "stbc", "levels": THIN, "n_step": 4, "n_or": 0, "n_relax": 1, "chains": 1}
U1_POINT = COARSE | HASTY | {"n_therm": 100, "L_d": 2}


def of(expected, *names):
    return {name: expected[name] for name in names}


def after_learning(**keys):
    setup = small_setup(**keys)
    rng = np.random.default_rng(1)
    model = build_model(setup)
    chain = parts_of(setup, model).markov
    state = chain.begin(model.start(True, rng))
    while chain.learn(state, rng):
        pass
    return chain, state, rng


@pytest.mark.parametrize("seed", range(3))
def test_the_reflection_keeps_any_distribution(seed):
    rng = np.random.default_rng(seed)
    log_p = np.append(rng.normal(size=7), -1e30)[rng.permutation(8)]
    p = np.exp(log_p) / np.exp(log_p).sum()
    after = [stbc.reflected(k, log_p, rng.random()) for k in rng.choice(8, 10_000, p=p)]
    counts = np.bincount(after, minlength=8)
    assert not counts[p == 0].any()
    assert chisquare(counts[p > 0], 10_000 * p[p > 0]).pvalue > 1e-4


def test_exact_u1(length):
    output = run(**U1_POINT, n_ev=length(3000, 30_000))
    results = assert_results(output, of(known(COARSE), "Q2", "plaquette"), plaquette=0.0012)
    assert results.details["round_trips"] > 100


@slow
def test_so_it_is_with_poor_weights(monkeypatch, length):
    weights = stbc.Rungs.weights
    wrong = np.cos(np.arange(stbc.N_RUNGS) / 20)
    monkeypatch.setattr(stbc.Rungs, "weights", lambda *given: weights(*given) + wrong)
    output = run(**U1_POINT, n_ev=length(3000, 30_000))
    assert_results(output, of(known(COARSE), "Q2", "plaquette"), plaquette=0.0015)


def test_measuring_at_a_fixed_time_is_caught(monkeypatch):
    def one_cycle(chain, state, rng):
        with chain._stepper(state, rng) as stepper:
            for _ in range(chain.sweeps_per_update):
                chain._step(state, stepper, rng)

    monkeypatch.setattr(stbc.SimulatedTempering, "_update", one_cycle)
    with pytest.raises(AssertionError, match=r"plaquette is .*, not 0\.80"):
        assert_results(run(**U1_POINT, n_ev=1000), of(known(COARSE), "plaquette"))


@slow
def test_exact_u1_where_the_periodic_chain_is_frozen(length):
    keys = {"method": "stbc", "L_d": 2, "n_step": 18, "n_or": 1, "n_relax": 2, "n_therm": 200}
    output = run(**FINE | keys | {"chains": 1}, n_ev=length(1200, 12_000))
    assert_results(output, of(known(FINE), "Q2", "plaquette"), plaquette=0.0004)


@slow
@pytest.mark.parametrize("changes", [{"theta": 1.5}, {"multicanonical": UNEVEN}], ids=["θ", "bias"])
def test_exact_u1_with_further_terms(changes, length):
    expected = solution(3, 64, 0, changes.get("theta", 0))
    output = run(**U1_POINT | changes, n_ev=length(3000, 20_000))
    assert_results(output, of(expected, "Q", "Q2"), Q=0.07)


@slow
def test_a_reference_run_with_two_defects(length):
    keys = A[0] | HASTY | {"n_step": 9, "L_d": 1, "n_defects": 2, "n_or": 2, "n_relax": 3}
    output = run(**keys, n_ev=length(1000, 8000))
    assert_results(output, of(A[1], "energy", "Q2", "G0"), energy=0.001, G0=1.2)


@slow
def test_fermions_against_dense_determinants(length):
    output = run(**TINY | HASTY | {"L_d": 2, "c_prior": 0.4}, n_ev=length(1000, 12_000))
    expected = of(exact(length(5000, 100_000)), "plaquette", "Q2")
    assert_results(output, expected, plaquette=0.008)


@slow
def test_a_model_of_ones_own_needs_no_more_than_a_shift(monkeypatch, length):
    monkeypatch.syspath_prepend(ROOT / "docs/example")
    output = run(model="rotor:Rotor", **HASTY, beta=2, L=32, L_d=1, n_ev=length(1000, 10_000))
    assert_results(output, of(solution(2, 32, 1), "Q2"))


def test_the_learned_weights_give_each_rung_its_share():
    """ΔF is about 14 here, so without weights the defect would never open."""
    chain, state, rng = after_learning(**U1_POINT | {"L_d": 3, "n_therm": 2000, "open_share": 0.4})
    seen = []
    with chain._stepper(state, rng) as stepper:
        for _ in range(8000):
            chain._step(state, stepper, rng)
            seen.append(state.rung)
    shares = np.bincount(seen, minlength=stbc.N_RUNGS) / len(seen)
    assert shares[stbc.CLOSED] == pytest.approx(1 / 5, rel=0.3)
    assert shares[stbc.OPEN] == pytest.approx(0.4 * 4 / 5, rel=0.3)


def test_too_short_a_learning_is_doubled_and_then_the_weights_are_fixed():
    chain, state, rng = after_learning(**U1_POINT | {"n_therm": 1})
    assert state.cycles_to_learn in 2 ** np.arange(2, 12)
    weights = state.weights.copy()
    chain.advance(state, range(30), rng)
    assert not chain.learn(state, rng)
    assert (state.weights == weights).all()
    assert state.rung == stbc.CLOSED


def test_a_chain_can_stop_while_it_learns_and_go_on_bit_for_bit():
    setup = small_setup(**U1_POINT | {"n_therm": 3})

    def first_snapshot(with_stops):
        sampler = build_sampler(setup)
        chain = sampler.begin(0)
        while chain.updates < 3:
            sampler.advance(chain)
            if with_stops:
                chain = sampler.restore(sampler.serialise(chain))
        return sampler.serialise(chain).arrays

    np.testing.assert_equal(first_snapshot(True), first_snapshot(False))


def test_a_chain_that_cannot_close_says_so():
    chain, state, rng = after_learning(**U1_POINT | {"n_therm": 1})
    state.weights[stbc.CLOSED] -= 100
    state.cycles_to_learn = 1
    with pytest.raises(ne_mpi.RunError, match="larger n_therm"):
        chain.advance(state, range(1), rng)


def test_every_visit_is_counted(monkeypatch):
    visits = []
    step = stbc.SimulatedTempering._step

    def counting(chain, state, stepper, rng):
        visits.append(chain._model.sites(chain._cycle.margin[state.steps % 5]))
        return step(chain, state, stepper, rng)

    monkeypatch.setattr(stbc.SimulatedTempering, "_step", counting)
    sampler, records = build_sampler(small_setup(**U1_POINT | {"n_relax": 3})), []
    list(sampler.run(sampler.begin(0), range(20), records.append))
    counted = [record["prior_visits"] for record in records]
    assert sum(counted) == sum(visits)
    assert len(set(counted)) > 5


def test_extending_a_run_changes_no_bit():
    keys = {"method": "stbc", "n_therm": 8, "chains": 2}
    run(**keys, n_ev=5)
    assert exported(run(**keys, n_ev=12)) == undisturbed(**keys, n_ev=12)


@pytest.mark.parametrize("keys", [{}, pytest.param({"theta": 1.0}, marks=slow)], ids=["plain", "θ"])
def test_the_stepper_of_sun_does_what_its_sweeps_do(keys):
    point = {"model": "sun", "N": 3, "beta": 5.5, "L": 6, "precision": "single"}
    model = build_model(small_setup(**point | HASTY | keys))
    margin = np.array([0, 1, 0, WHOLE, 1, 1, WHOLE, 0])
    sweeps = Sweeps(np.linspace(0.2, 0.9, 8), margin, np.arange(8) % 3 == 0)
    together = model.start(True, np.random.default_rng(0))
    in_turn = model.copy(together)
    expected = model.sweep(together, 5.5, sweeps, np.random.default_rng(1))
    stepper = model.stepper(in_turn, 5.5, np.random.default_rng(1))
    actions = [stepper.sweep(*sweep) for sweep in zip(*sweeps, strict=True)]
    stepper.close()
    np.testing.assert_equal(model.pack(in_turn), model.pack(together))
    assert actions == pytest.approx(expected)


def test_the_dry_run_and_a_refusal(cli):
    assert "must first learn" in cli(write_config(**U1_POINT | {"n_therm": 0}), status=2).err
    assert "core" in cli(write_config(**U1_POINT), "--dry-run").out
