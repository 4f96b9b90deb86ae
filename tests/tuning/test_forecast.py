"""From the charges of a walk to a cost."""

import numpy as np
import pytest

from ne_mpi.tuning.forecast import best_pause, with_error
from ne_mpi.tuning.motion import Motion, Pooled, find_motion
from tests.helpers import assert_agrees, binned, small_setup
from tests.tuning.synthetic import charges


def walk(Q):
    return {"charges": np.asarray(Q), "interval": 10, "update_time": 1.0}


@pytest.mark.parametrize(("tau", "Q2"), [(1, 5), (8, 5), (8, 0.7)])
def test_the_decay_time_of_a_known_series(tau, Q2):
    rng = np.random.default_rng(1)
    found = [find_motion([walk(charges(rng, tau, 4000, Q2))]).tau for _ in range(20)]
    assert_agrees(binned(found, bins=20), 10 * tau, what="tau", ceiling=0.4 * tau)


@pytest.mark.parametrize("Q2", [0.7, 5])
def test_the_error_of_a_short_walk_is_its_scatter(Q2):
    rng = np.random.default_rng(1)
    motions = [find_motion([walk(charges(rng, 6, 300, Q2))]) for _ in range(200)]
    pulls = [np.log(motion.tau / 60) / motion.error for motion in motions if motion]
    assert len(pulls) > 190
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.3


def test_a_quick_part_does_not_hide_the_slow_one():
    rng = np.random.default_rng(1)
    motion = find_motion([walk(charges(rng, 40, 40_000, 3) + charges(rng, 1, 40_000, 2))])
    assert motion.tau == pytest.approx(400, rel=0.2)
    assert motion.amplitude == pytest.approx(0.6, abs=0.08)


def test_a_pooled_variance_sharpens_the_decay_time_and_a_wrong_one_is_ignored():
    rng = np.random.default_rng(1)
    walks = [[walk(charges(rng, 8, 400, 5))] for _ in range(100)]
    pools = (None, Pooled(5, 1000), Pooled(500, 1000))
    alone, helped, misled = ([find_motion(w, pool) for w in walks] for pool in pools)
    assert np.std([m.tau for m in helped]) < 0.8 * np.std([m.tau for m in alone])
    assert misled == alone


@pytest.mark.parametrize(
    "Q",
    [np.zeros(500), 3 + np.random.default_rng(1).integers(-1, 2, 500), np.linspace(30, -1, 500)],
    ids=["constant", "flickering in one sector", "still draining"],
)
def test_a_frozen_charge_is_not_taken_for_a_moving_one(Q):
    assert find_motion([walk(Q)]) is None


def test_a_slow_chain_is_measured_less_often_and_costs_its_decay_time():
    fast, slow = (best_pause(small_setup(), Motion(1, tau, 1, 9, 99, 0.1), 4) for tau in (5, 500))
    assert fast.setup.sampling.n_relax < slow.setup.sampling.n_relax
    assert slow.time == pytest.approx(500 * 9, rel=0.05)


def test_a_cost_is_rounded_by_its_error():
    assert with_error(1437.2, 0.2) == "1440 ± 290"
    assert with_error(0.36612, 0.1) == "0.366 ± 0.037"
