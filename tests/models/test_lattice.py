import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ne_mpi.errors import SettingError
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane.batches import make_batches
from tests.helpers import small_setup


def lattice_of(**keys):
    setup = small_setup(**keys)
    return Lattice(setup.theory.shape, setup.defect, steps=2)


def test_the_defect_and_its_regions_lie_where_the_docs_say():
    lattice = lattice_of(L=(12, 10), L_d=3)
    assert np.argwhere(lattice.grid(lattice.in_defect)).tolist() == [[11, 0], [11, 1], [11, 2]]
    x1, x0 = np.divmod(lattice.region(1), 12)
    assert (set(x0), set(x1), len(x0)) == ({10, 11, 0, 1}, {9, 0, 1, 2, 3}, 20)
    assert len(lattice.region(50)) == 120


@pytest.mark.parametrize("count", [2, 4, 9, 13, 16])
def test_defects_are_evenly_spread(count):
    lattice = lattice_of(L=114, L_d=1, n_defects=count)
    places = np.argwhere(lattice.grid(lattice.in_defect))
    apart = abs(places[:, None] - places)
    distance = np.linalg.norm(np.minimum(apart, 114 - apart), axis=-1)
    assert len(places) == count
    assert distance[distance > 0].min() > 0.85 * 114 / np.sqrt(count)


def test_defects_that_touch_are_refused():
    with pytest.raises(SettingError, match="touch each other"):
        lattice_of(L=4, L_d=4, n_defects=3)


@given(st.integers(4, 30), st.integers(4, 30), st.integers(1, 4), st.integers(-1, 8), st.booleans())
def test_batches_cover_a_region_once_with_independent_sites(L0, L1, L_d, margin, two):
    lattice = lattice_of(L=(L0, L1), L_d=L_d, n_defects=1 + two)
    plan = make_batches(lattice, [margin], width=8)
    numbers = range(plan.first_batch[margin + 1], plan.first_batch[margin + 2])
    batches = [plan.stencil[n, : plan.n_sites[n], -1] for n in numbers]
    assert sorted(np.concatenate(batches)) == lattice.region(margin).tolist()
    assert not any(np.isin(lattice.neighbours[batch], batch).any() for batch in batches)
