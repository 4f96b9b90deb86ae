"""Simulated tempering is exact whatever its weights are, and learns good ones."""

import sys

import numpy as np
import pytest
from scipy.stats import chisquare

import ne_mpi
from ne_mpi.config.building import build_model
from ne_mpi.kernels.samplers import seeded
from ne_mpi.lattice.tempering_steps import reflected
from ne_mpi.methods import stbc
from ne_mpi.plane.u1 import U1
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


def after_learning(seed=1, **keys):
    setup = small_setup(**keys)
    rng = np.random.default_rng(seed)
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
    after = [reflected(k, log_p.copy(), rng.random()) for k in rng.choice(8, 10_000, p=p)]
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
        chain.walk(state, chain.sweeps_per_update, rng)

    monkeypatch.setattr(stbc.SimulatedTempering, "_update", one_cycle)
    with pytest.raises(AssertionError, match=r"plaquette is .*, not 0\.80"):
        assert_results(run(**U1_POINT, n_ev=6000), of(known(COARSE), "plaquette"))


@slow
def test_exact_u1_where_the_periodic_chain_is_frozen(length):
    keys = {"method": "stbc", "L_d": 2, "n_step": 18, "n_or": 1, "n_relax": 2, "n_therm": 200}
    output = run(**FINE | keys | {"chains": 1}, n_ev=length(5000, 30_000))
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
    for _ in range(8000):
        chain.walk(state, 1, rng)
        seen.append(state.rung)
    shares = np.bincount(seen, minlength=stbc.N_RUNGS) / len(seen)
    assert shares[stbc.CLOSED] == pytest.approx(1 / 5, rel=0.3)
    assert shares[stbc.OPEN] == pytest.approx(0.4 * 4 / 5, rel=0.3)


def test_too_short_a_learning_is_doubled_and_a_round_takes_the_weights_of_a_round_before():
    chain, state, rng = after_learning(**U1_POINT | {"n_therm": 1})
    length = state.cycles_to_learn
    assert length in 2 ** np.arange(2, 12)
    learned = state.weights.copy()
    chain.advance(state, range(length), rng)
    after_one_round = chain._rungs.weights(state.slope_sums, state.slope_counts)
    chain.advance(state, range(length, 2 * length), rng)
    assert (state.weights == learned).all()
    chain.advance(state, range(2 * length, 3 * length), rng)
    assert (state.weights == after_one_round).all() and (after_one_round != learned).any()
    assert not chain.learn(state, rng)
    assert state.rung == stbc.CLOSED


def test_the_rounds_make_the_weights_precise():
    """Between the two ends, the weights must differ by the exact ΔF and by the shares."""
    (delta_F,) = known(COARSE)["delta_F"]
    errors = []
    for seed in range(8):
        chain, state, rng = after_learning(seed, **U1_POINT | {"n_therm": 8, "c_prior": 0})
        shares = chain._rungs.weights(np.zeros(stbc.N_RUNGS), np.ones(stbc.N_RUNGS))
        exact_span = shares[stbc.OPEN] - shares[stbc.CLOSED] - delta_F
        learned = state.span
        chain.advance(state, range(3000), rng)
        errors.append([learned - exact_span, state.span - exact_span])
    at_first, in_the_end = np.sqrt(np.mean(np.square(errors), axis=0))
    assert in_the_end < 0.1 < at_first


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


def test_a_subclass_is_swept_by_its_own_sweep_and_may_not_give_nan():
    class Broken(U1):
        def sweep(self, *given):
            return np.nan * super().sweep(*given)

    setup = small_setup(**U1_POINT)
    model = Broken(setup.theory.shape, setup.defect, setup.method.margins, 0.0, "double")
    chain = parts_of(setup, model).markov
    rng = np.random.default_rng(1)
    with pytest.raises(ne_mpi.RunError, match="NaN or infinite"):
        chain.learn(chain.begin(model.start(True, rng)), rng)


def test_a_checkpoint_of_format_3_keeps_its_weights_for_the_next_round():
    chain, state, _ = after_learning(**U1_POINT | {"n_therm": 1})
    arrays = chain.pack(state)
    del arrays["stbc.next_weights"]
    assert (chain.unpack(arrays).next_weights == state.weights).all()


def test_every_visit_is_counted(monkeypatch):
    visits = []
    sweep = U1.sweep

    def counting(model, field, beta, sweeps, rng):
        visits.extend(map(model.sites, sweeps.margin))
        return sweep(model, field, beta, sweeps, rng)

    monkeypatch.delattr(U1, "temper")
    monkeypatch.setattr(U1, "sweep", counting)
    sampler, records = build_sampler(small_setup(**U1_POINT | {"n_relax": 3})), []
    list(sampler.run(sampler.begin(0), range(20), records.append))
    counted = [record["prior_visits"] for record in records]
    assert sum(counted) == sum(visits)
    assert len(set(counted)) > 5


def test_extending_a_run_changes_no_bit():
    keys = {"method": "stbc", "n_therm": 8, "chains": 2}
    run(**keys, n_ev=5)
    assert exported(run(**keys, n_ev=12)) == undisturbed(**keys, n_ev=12)


# In double precision, since sweeps magnify the differences in rounding.
SU3 = {"model": "sun", "N": 3, "beta": 5.5, "L": 6}


@pytest.mark.parametrize(
    "keys",
    [
        SU3,
        pytest.param(SU3 | {"theta": 1.0}, marks=slow),
        pytest.param(SU3 | {"L": 8, "n_defects": 16}, marks=slow),
        COARSE,
        COARSE | {"multicanonical": UNEVEN},
        {},
        TINY | {"L_d": 2},
    ],
    ids=["SU(3)", "θ", "in lanes", "U(1)", "U(1) with a bias", "CP", "fermions"],
)
def test_the_compiled_steps_are_those_of_single_sweeps(keys, monkeypatch):
    """All sweeps draw from one generator here, however many calls they take."""
    setup = small_setup(**keys | HASTY | {"n_step": 6, "n_or": 1})
    model = build_model(setup)
    start = model.start(True, np.random.default_rng(0))
    chain = parts_of(setup, model).markov
    found = []
    for is_compiled in (True, False):
        random = seeded(np.random.default_rng(1), 4)

        def shared(rng, *count, random=random):
            return random[: count[0]] if count else random[0]

        monkeypatch.setattr(sys.modules[type(model).sweep.__module__], "seeded", shared)
        if not is_compiled:
            monkeypatch.setattr(chain._bias, "_own_tempering", lambda: None)
        state = chain.begin(model.unpack(model.pack(start)))
        state.weights = np.linspace(0, 5, stbc.N_RUNGS)
        chain.walk(state, 11, np.random.default_rng(2))
        found.append(chain.pack(state))
    assert np.count_nonzero(found[0]["stbc.slope_counts"]) > 1
    for name, array in found[0].items():
        np.testing.assert_allclose(array, found[1][name], rtol=1e-6, atol=1e-6, err_msg=name)


def test_the_dry_run_and_a_refusal(cli):
    assert "must first learn" in cli(write_config(**U1_POINT | {"n_therm": 0}), status=2).err
    assert "core" in cli(write_config(**U1_POINT), "--dry-run").out
