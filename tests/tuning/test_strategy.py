"""The decisions of a search, on made-up findings for SU(6). No kernel runs."""

import numpy as np
import pytest

from ne_mpi.config.campaign import load_configs
from ne_mpi.tuning import strategy
from ne_mpi.tuning.defects import Sizes
from ne_mpi.tuning.lab import Lab
from ne_mpi.tuning.methods import RECIPES
from ne_mpi.tuning.motion import Motion
from ne_mpi.tuning.scale import Scale
from ne_mpi.tuning.summary import outcome_of
from ne_mpi.tuning.terms import Timings
from tests.tuning.synthetic import MEASURING, MadeUpRace, World, links

POINT = {"model": "sun", "N": 6, "beta": 25.2, "L": 10, "method": "periodic", "n_relax": 1}
POINT |= {"n_therm": 1, "n_ev": 1, "seed": 1, "output": "run"}


def point(**keys):
    return load_configs(POINT | keys)[0].setup


@pytest.fixture(autouse=True)
def build_nothing(monkeypatch):
    monkeypatch.setattr(strategy, "build_model", lambda setup: None)


def search(world, seconds=15_000, seed=1, methods=RECIPES, own=None, **keys):
    race = MadeUpRace(world, seconds, seed)
    lab = Lab(point(**keys), race, Timings(1.0, MEASURING, MEASURING))
    done = strategy.Strategy(lab, list(methods))
    done.run(own)
    assert race.left > -0.01, "it overran its budget"
    return done.board, outcome_of(done, lab), race


def frozen(setup):
    """Much as measured at this point: simulated tempering with 19 or 27 links is the best."""
    if not setup.defect:
        return np.inf
    off_the_best = max(19 / links(setup), 1, links(setup) / 27) ** 1.5
    return off_the_best * (85 if setup.method.name == "stbc" else 300)


@pytest.mark.parametrize("seed", range(4))
def test_at_a_frozen_point_it_finds_nearly_the_best(seed):
    board, outcome, _ = search(World(frozen), seed=seed)
    assert frozen(outcome.setup) < 1.5 * 85
    assert {c.setup.method.name for c in board.candidates} == set(RECIPES)
    best = board.best()
    assert all(best.time <= other.cautious for other in board.candidates)
    assert all(best.time <= other.time for other in board.candidates if other.is_baseline)
    assert "±" in outcome.text.partition("Predicted")[2].partition("Tried")[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_long_search_leaves_its_start_for_the_very_best_defect(seed):
    world = World(lambda setup: frozen(setup) / (8 if links(setup) == 8 else 1))
    outcome = search(world, seconds=100_000, seed=seed)[1]
    assert links(outcome.setup) == 8
    assert not outcome.warnings


def test_where_the_charge_moves_freely_no_defect_is_tried():
    _, outcome, race = search(World(lambda setup: 4))
    assert {setup.method.name for setup in race.setups} == {"periodic"}
    assert race.left > 0.7
    assert not outcome.warnings


def test_a_slow_periodic_chain_still_wins_if_it_is_the_cheapest():
    board, outcome, _ = search(World(lambda setup: 300 if setup.defect else 50))
    assert len(board.candidates) > 4
    assert outcome.setup.method.name == "periodic"


def test_noise_around_zero_does_not_pass_for_a_free_charge():
    world = World(frozen, flicker=lambda setup: not setup.defect)
    board, outcome, _ = search(world, seconds=60_000)
    assert board.candidates[0].motion, "by itself, this chain looks quick"
    assert outcome.setup.method.name == "stbc"


@pytest.mark.parametrize("method", ["exchange", "jarzynski", "ncmc", "ptbc"])
def test_any_method_can_win(method):
    world = World(lambda setup: 40 if setup.method.name == method else 1000)
    assert search(world, seconds=100_000)[1].setup.method.name == method


def test_it_climbs_past_defects_that_let_nothing_pass_and_stops_when_the_cost_rises():
    world = World(lambda s: np.inf if links(s) < 60 else 150)
    board, outcome, _ = search(world, seconds=1e6, methods=["jarzynski"], L=12, beta=25.3)
    climbed = [links(candidate.setup) for candidate in board.candidates[:4]]
    assert climbed == [19, 8, 64, 125], "the start, and then upward from a smaller one"
    assert board.candidates[0].setup.defect.defect_shape == "round"
    assert max(links(candidate.setup) for candidate in board.candidates) < 200
    assert links(outcome.setup) == 64


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_start_is_measured_before_larger_defects_get_any_time(seed):
    board, outcome, _ = search(World(lambda s: 1.5 * frozen(s)), seconds=10_000, seed=seed)
    assert frozen(outcome.setup) == 85
    assert max(links(candidate.setup) for candidate in board.candidates) < 200
    assert outcome.setup.sampling.n_relax > 5, "measuring must not take most of the time"


def test_the_climb_ends_at_a_defect_that_is_too_slow_to_start():
    world = World(lambda setup: np.inf, still_learns=lambda setup: links(setup) > 27)
    world.flicker = lambda setup: True
    board, outcome, _ = search(world, methods=["stbc"])
    assert [links(candidate.setup) for candidate in board.candidates] == [19, 8, 64]
    assert "cube 4" in next(line for line in outcome.text.split("\n") if "too slow" in line)


def test_a_refinement_that_is_worse_is_dropped_and_a_better_one_is_kept():
    def tau(setup):
        is_less_open = setup.method.c_prior > 0.1
        return 400 * (3 if is_less_open else 1) / setup.method.hierarchy[0].repeats ** 0.9

    board, outcome, _ = search(World(tau), seconds=200_000, methods=["jarzynski"])
    assert any(candidate.setup.method.c_prior > 0.1 for candidate in board.candidates)
    assert outcome.setup.method.c_prior == 0.1
    assert outcome.setup.method.hierarchy[0].repeats > 1


def test_the_users_own_set_up_is_kept_if_nothing_beats_it():
    own = point(method="exchange", L_d=2, n_replicas=2, n_step=777, n_or=13)
    world = World(lambda s: 50 if (s.method, s.sampling.n_or) == (own.method, 13) else 400)
    chosen = search(world, own=own)[1].setup
    assert (chosen.method, chosen.defect) == (own.method, own.defect)


def test_a_lucky_short_pilot_does_not_win_but_neither_does_one_dearer_than_the_start():
    board = search(World(frozen))[0]
    start = next(c for c in board.candidates if c.is_baseline and c.forecast)
    board.candidates = [start, *(type(start)(start.recipe, start.setup, None) for _ in "ab")]

    def best_of(*forecasts):
        for candidate, (time, error) in zip(board.candidates, forecasts, strict=True):
            candidate.forecast = start.forecast._replace(time=time, error=error)
        return board.candidates.index(board.best())

    assert best_of((100, 0.2), (80, 0.7), (90, 0.1)) == 2
    assert best_of((100, 0.6), (110, 0.1), (120, 0.1)) == 0
    assert best_of((100, 0.6), (80, 0.4), (120, 0.1)) == 0


def test_no_forecast_strays_far_from_the_steps_that_were_tried():
    """Here Var W levels off, so longer evolutions would only cost more."""
    world = World(lambda setup: 80, var_W=lambda setup: 2.5)
    board, outcome, race = search(world, methods=["jarzynski"])
    assert outcome.setup.method.n_step <= 2 * board.best().setup.method.n_step
    assert board.best().setup.method.n_step in {setup.method.n_step for setup in race.setups}


def test_it_warns_if_the_budget_was_too_short():
    assert "too short to know" in search(World(frozen), seconds=5000)[1].warnings[0]
    outcome = search(World(lambda setup: 5000), seconds=500)[1]
    assert "only the starting point" in outcome.warnings[0]
    assert outcome.warnings[0] in outcome.text
    assert (outcome.setup.method.name, outcome.setup.defect.L_d) == ("stbc", 3)


def test_a_large_lattice_is_tuned_on_a_small_one():
    _, outcome, race = search(World(frozen), methods=["jarzynski"], L=24)
    assert {setup.theory.shape for setup in race.setups} == {(14,) * 4}
    assert outcome.setup.theory.L == (24,)
    assert outcome.setup.defect.n_defects > race.setups[-1].defect.n_defects
    assert "Assumed: the pilots ran on 14×14×14×14" in outcome.text


def test_the_decay_time_grows_with_the_volume_for_each_defect():
    real = point(method="jarzynski", L=24, L_d=2, n_defects=8, n_step=10, hierarchy=[])
    scale = Scale(real)
    motion = scale.enlarged(Motion(1, 10, 1, 1, 99, 0.1), scale.shrunk(real), real, drain=1)
    assert (motion.tau, motion.update_time) == pytest.approx((10 * (24 / 14) ** 4 * 2 / 8, 1))


@pytest.mark.parametrize(
    ("keys", "L_d"),
    [
        ({}, 3),
        ({"N": 3, "beta": 6.0, "L": 24}, 3),
        ({"N": 3, "beta": 6.4, "L": 24}, 6),
        ({"N": 3, "beta": 2.6, "L": 24, "action": "iwasaki"}, 3),
        ({"model": "cpn", "N": 21, "beta": 0.7, "L": 114}, 4),
        ({"model": "cpn", "N": 21, "beta": 0.81, "L": 228}, 8),
    ],
)
def test_the_first_defect_has_a_physical_size(keys, L_d):
    setup = point(**keys)
    assert Sizes(setup, Scale(setup)).usual.L_d == L_d
