"""Each cause has data that it withholds, and data near to that which it does not."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.analysis.autocorrelation import pe
from ne_mpi.analysis.summary import summarise
from ne_mpi.errors import WithheldError
from tests.analysis import survey, synthetic
from tests.analysis.synthetic import as_sample, columns
from tests.helpers import assert_agrees, exported, run

SECTORS = np.array([[-1.0], [0], [1], [2]])
FROZEN = {"model": "u1", "beta": 12, "L": 24, "method": "periodic", "n_therm": 100, "chains": 1}


def plus(name, change, **options):
    data = columns(**options)
    return data | {name: data[name] + change}


def jumps_every(count):
    return columns() | {"Q": np.tile(np.arange(1000) // count % 2 * 2.0 - 1, (4, 1))}


def replicas_that_never_change():
    """Q differs from row to row, but each of the 30 fields keeps its own."""
    data = columns(chains=1, length=2000, replicas=30, is_labelled=True)
    return data | {"Q": data["field_label"] % 5 - 2.0}


SPOIL_ALL = {
    "weights dominate": (columns(var_W=30, length=100), columns(var_W=2, length=300)),
    "drifting": (plus("energy", 0.05 * np.exp(-np.arange(1000) / 20)), columns(tau=20)),
    "disagree": (plus("energy", 0.005 * SECTORS), columns(tau=20, chains=16)),
}
SPOIL_THE_CHARGE = {
    "frozen": (jumps_every(400), jumps_every(50)),
    "changed 0 time": (replicas_that_never_change(), columns(replicas=30, is_labelled=True)),
    "far from zero": (plus("Q", 1), columns(tau=20)),
    "independent samples": (columns(length=10, chains=1), columns(length=100, chains=1)),
}


@pytest.mark.parametrize("words", SPOIL_ALL | SPOIL_THE_CHARGE)
def test_a_cause_withholds_what_it_spoils_and_nothing_else(words):
    bad, good = (summarise([as_sample(data)]) for data in (SPOIL_ALL | SPOIL_THE_CHARGE)[words])
    assert not good.withheld
    assert all(words in bad.withheld[name] for name in ("Q", "Q2", "chi", "P_Q"))
    assert not bad.withheld.keys() & bad.as_dict().keys()
    assert [name in bad for name in ("energy", "delta_F")] == [words in SPOIL_THE_CHARGE] * 2
    assert "ESS" in bad


def test_sound_runs_have_nothing_withheld_and_no_warning():
    for seed in range(30):
        results = summarise([as_sample(columns(seed, tau=3))])
        assert (results.withheld, results.warnings) == ({}, [])


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("effective samples", {"length": 30}),
        ("short against", {"tau": 20, "length": 150, "chains": 40}),
        ("wastes time", {"var_W": 4, "length": 5000}),
    ],
)
def test_what_only_costs_precision_is_a_warning(words, options):
    results = summarise([as_sample(columns(**options))])
    assert "Q2" in results
    assert words in " ".join(results.warnings)


def test_theta_may_shift_the_charge():
    assert not summarise([as_sample(plus("Q", 1), theta=2)]).withheld


def test_many_young_chains_that_agree_still_remember_their_start():
    data = columns(chains=1000, length=6, tau=10, var_W=0)
    young, old = (summarise([as_sample(data, n_therm=n_therm)]) for n_therm in (5, 60))
    assert "remember their start" in young.withheld["Q2"]
    assert "Q2" in old


def test_rows_from_the_start_itself_must_be_discarded():
    run(model="u1", method="periodic", start="cold", n_therm=0, n_relax=20, chains=16, n_ev=64)
    assert "of the cold start" in ne_mpi.analyze("run").withheld["energy"]
    assert "energy" in ne_mpi.analyze("run", discard=1)


def test_young_chains_that_are_too_short_to_show_their_drift_give_no_energy():
    data = columns(chains=16, length=2, var_W=0)
    young, old = (summarise([as_sample(data, n_therm=n_therm)]) for n_therm in (2, 30))
    assert "within 5 updates" in young.withheld["energy"]
    assert "energy" in old


def test_a_drift_of_the_prior_shows_in_the_work():
    drifting = plus("W", np.exp(-np.arange(1000) / 20))
    assert "the work differs" in summarise([as_sample(drifting)]).withheld["delta_F"]


def test_short_visits_to_the_neutral_sector_do_not_make_a_charged_chain_right():
    """At β = 8 on 8², a charge of 1 adds 0.005 to the energy."""
    data = columns(chains=1, var_W=0)
    keys = {"model": "u1", "N": 1, "beta": 8, "L": (8, 8)}
    is_excursion = np.arange(1000)[None] % 200 == 100
    stuck, rare = (
        summarise([as_sample(data | {"Q": 1.0 * Q}, **keys)]) for Q in (~is_excursion, is_excursion)
    )
    assert "sectors that the run has missed" in stuck.withheld["energy"]
    assert "energy" in rare


def test_runs_that_disagree_have_no_mean():
    one, other = as_sample(columns()), as_sample(plus("energy", 0.002, seed=1), 1)
    assert "runs disagree" in summarise([one, other]).withheld["energy"]


def test_short_runs_give_together_what_none_gives_alone():
    samples = [as_sample(columns(seed, length=12, chains=1, var_W=0), seed) for seed in range(20)]
    assert "b2" not in summarise(samples[:1])
    assert not summarise(samples).withheld


def test_a_frozen_run_spoils_a_combination_only_if_it_has_weight_in_it():
    frozen = as_sample(columns(1) | {"Q": np.zeros((4, 1000))}, 1)
    assert_agrees(summarise([as_sample(columns()), frozen])["Q2"], synthetic.Q2, ceiling=0.2)
    assert "run1: Q is frozen" in summarise([as_sample(columns(length=20)), frozen]).withheld["Q2"]


def test_every_way_out_of_a_frozen_run_obeys_the_verdict(cli):
    run(**FROZEN, start="cold", n_ev=200)
    printed = json.loads(cli("analyze", "run", "--json").out)
    assert all("frozen" in printed["withheld"][name] for name in ("Q2", "chi", "b2", "P_Q"))
    assert not printed["withheld"].keys() & printed.keys()
    assert_agrees([*printed["energy"].values()], survey.exact(FROZEN)["energy"], ceiling=4e-4)
    assert "Withheld: ⟨Q⟩, ⟨Q²⟩" in cli("analyze", "run").out

    with pytest.raises(WithheldError, match="frozen"):
        ne_mpi.analyze("run")["Q2"]
    raw = ne_mpi.load("run")
    with pytest.raises(WithheldError, match="frozen"):
        raw.estimate(raw.obs(raw["Q"] ** 4))
    assert raw.estimate(raw.obs("energy")).value == approx(printed["energy"]["value"])
    assert not raw["Q"].any()
    assert len(exported().splitlines()) == 201

    assert "frozen" in cli("export", "run", "--pyerrors", "run.json.gz").err
    names = pe.input.json.load_json_dict("run.json.gz", verbose=False).keys()
    assert names == {"energy", "plaquette"}

    page = ne_mpi.report("run", output="report").read_text()
    assert "Q is frozen" in page
    assert "<th>⟨Q²⟩</th>" not in page
    assert [path.name for path in Path("report").glob("*.pdf")] == ["run01_run_history_Q.pdf"]


@pytest.mark.parametrize(("length", "is_given"), [(10, True), (1000, False)])
def test_a_frozen_charge_spoils_the_energy_once_that_is_precise_enough(length, is_given):
    """At Q = 0 it is low by ⟨Q²⟩ (2π / V)² / 2, which is 4.6e-4 here."""
    data = columns(length=length, var_W=0) | {"Q": np.zeros((4, length))}
    results = summarise([as_sample(data, model="u1", beta=8, L=(12,))])
    assert ("energy" in results) == is_given
    assert is_given or "sectors that the run has missed" in results.withheld["energy"]


def test_far_too_few_steps_give_no_physics():
    results = ne_mpi.analyze(run(model="u1", beta=8, L=16, L_d=16, n_step=2, n_ev=300))
    assert set(results) == {"ESS", "var_W"}
    assert "Raise n_step" in results.withheld["delta_F"]
