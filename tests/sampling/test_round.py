"""Round defects: their geometry, and that every method stays exact with them."""

from functools import cache

import numpy as np
import pytest

import ne_mpi
from ne_mpi.lattice.defect import Defect
from tests.helpers import assert_agrees, run
from tests.sampling.test_exact import COARSE, known
from tests.sampling.test_moves import THIN

METHODS = {
    "jarzynski": {"schedule": "local", "n_step": 24, "c_prior": 0.3},
    "ncmc": {"n_step": 6, "n_hold": 2, "hold_levels": THIN},
    "ptbc": {"replicas": [1, 0.7, 0.4, 0.1]},
    "exchange": {"n_replicas": 2, "n_step": 8},
    "stbc": {"n_step": 4},
}
ROUND = {"defect_shape": "round", "levels": THIN, "hierarchy": [{"margin": 2, "repeats": 1}]}
SIDES = (12, 14, 14, 14)


@pytest.mark.parametrize(("L_d", "count"), [(1, 1), (2, 8), (3, 19), (4, 32), (5, 81), (6, 136)])
def test_the_links_in_four_dimensions_fill_a_ball(L_d, count):
    defect = Defect(L_d=L_d, defect_shape="round")
    x0, *across = np.nonzero(defect.links(SIDES))
    assert len(x0) == defect.count_links(4) == count
    assert set(x0) == {SIDES[0] - 1}
    assert np.linalg.norm(np.array(across) - (L_d - 1) / 2, axis=0).max() <= L_d / 2


@pytest.mark.parametrize("L_d", [2, 3, 4])
def test_regions_grow_from_the_ends_of_the_links_and_stay_within_the_boxes(L_d):
    ball = Defect(L_d=L_d, defect_shape="round")
    inner = ball.links(SIDES) | np.roll(ball.links(SIDES), 1, 0)
    assert (ball.region(0, SIDES) == inner).all()
    for margin in (1, 2, 3):
        region = ball.region(margin, SIDES)
        box = Defect(L_d=L_d).region(margin, SIDES)
        assert (inner <= region).all() and (region <= box).all()
        assert inner.sum() < region.sum() < 0.7 * box.sum()
        assert (region == region.swapaxes(1, 3)).all() and (region == region[::-1]).all()
        inner = region


@pytest.mark.parametrize("method", METHODS)
def test_exact_u1(method, length):
    keys = COARSE | ROUND | METHODS[method] | {"n_or": 0, "n_relax": 1, "n_therm": 50, "chains": 1}
    results = ne_mpi.analyze(run(**keys, method=method, n_ev=length(1600, 15_000)))
    for name, ceiling in {"Q2": 0.07, "plaquette": 0.003}.items():
        assert_agrees(results[name], *known(COARSE)[name], what=name, ceiling=ceiling)


@cache
def periodic_plaquette(**point):
    return ne_mpi.analyze(run(**point, method="periodic", output="plain"))["plaquette"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_su3_with_a_ball_of_19_links_against_the_periodic_chain(method, length):
    point = {"model": "sun", "N": 3, "beta": 5.0, "L": 4, "precision": "single", "chains": 1}
    point |= {"n_or": 1, "n_relax": 1, "n_therm": 60, "cooling_steps": 0}
    point |= {"n_ev": length(1500, 6000)}
    keys = point | ROUND | METHODS[method] | {"L_d": 3, "c_prior": 0.7, "seed": 2}
    keys |= {"replicas": [1, 0.85, 0.7], "n_replicas": 3}
    if method == "jarzynski":
        keys |= {"n_step": 16 * 19}  # Fewer steps for each link leave few effective samples.
    found = ne_mpi.analyze(run(**keys, method=method))["plaquette"]
    assert_agrees(found, *periodic_plaquette(**point), what="plaquette", ceiling=0.0008)
