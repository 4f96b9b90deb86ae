"""What a sweep of SU(N) does at once must be independent, for each reach of the action."""

from itertools import pairwise, starmap

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.gauge.batches import sites_in_lanes
from ne_mpi.gauge.layout import Layout
from ne_mpi.gauge.plan import make_plan
from ne_mpi.gauge.regions import links_in_region
from ne_mpi.lattice.defect import Defect
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.lattice.torus import Lattice

UNIT = np.eye(4, dtype=int)


def parallel_rivals(mu, has_rectangles):
    """The steps to the other links of direction μ in the loops through one."""
    sideways = [sign * UNIT[nu] for nu in range(4) for sign in (1, -1) if nu != mu]
    if not has_rectangles:
        return sideways
    in_line = [UNIT[mu], -UNIT[mu]]
    return [
        *sideways,
        *in_line,
        *(2 * s for s in sideways),
        *(s + d for s in sideways for d in in_line),
    ]


@settings(max_examples=25)
@given(
    st.tuples(st.integers(4, 7), st.integers(4, 9), st.integers(4, 19), st.integers(4, 19)),
    st.builds(Defect, L_d=st.integers(1, 4), defect_shape=st.sampled_from(["cube", "round"])),
    st.integers(-1, 3),
    st.sampled_from([{}, {"c1": -1.4088}, {"theta": 1.0}]),
)
@example((8, 8, 16, 24), Defect(L_d=2), WHOLE, {})
@example((8, 8, 12, 24), Defect(L_d=2), WHOLE, {"c1": -1.4088})
@example((8, 7, 17, 21), Defect(L_d=2), WHOLE, {"c1": -1.4088})
def test_a_plan_covers_its_region_once_and_what_runs_at_once_is_independent(
    L, defect, margin, keys
):
    action = GaugeAction(2, L, **keys)
    reach = 2 if "c1" in keys else 1
    lattice = Lattice(L, defect)
    layout = Layout.in_blocks(lattice, 2, np.float32, action.reach)
    if margin != WHOLE:
        layout = layout.only(lattice.region(max(1, margin)))
    plan = make_plan(action, layout, [margin])
    sites = sites_in_lanes(layout, plan.sites.slots)

    visits = np.zeros((lattice.volume, 4), int)
    in_use = plan.sites.in_use[:, None] >> np.arange(layout.width) & 1
    np.add.at(visits, (sites, plan.direction[:, None]), in_use)
    assert (visits == lattice.flatten(links_in_region(defect, margin, L))).all()

    for mu in range(4):
        own = sites[plan.direction == mu]
        for steps in parallel_rivals(mu, reach == 2):
            assert (lattice.shifted(steps)[own][:, :, None] != own[:, None]).all()

    for own_phases in starmap(range, pairwise(plan.first_phase[margin - WHOLE])):
        for tasks in (range(*plan.first_task[[phase, phase + 1]]) for phase in own_phases):
            is_near_a_task = np.zeros(L, bool)
            for task in tasks:
                is_own = np.zeros(lattice.volume, bool)
                is_own[sites[slice(*plan.first_batch[[task, task + 1]])]] = True
                near = lattice.grid(is_own)
                assert not (near & is_near_a_task).any()
                for mu in list(range(4)) * reach:
                    near = near | np.roll(near, 1, mu) | np.roll(near, -1, mu)
                is_near_a_task |= near
