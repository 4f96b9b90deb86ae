"""Chains and trajectories from the names of files."""

from pathlib import PurePath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ne_mpi.measuring.names import NO_NUMBER, read_names


def chains_of(*paths):
    """The trajectories of each chain, in the order of the chains."""
    chains = {}
    for name in sorted(read_names([PurePath(path) for path in paths])):
        chains.setdefault(name.chain, []).append(name.trajectory)
    return list(chains.values())


@pytest.mark.parametrize(
    ("paths", "chains"),
    [
        ("conf.100 conf.20", [[20, 100]]),
        ("conf_100.su3", [[100]]),
        ("b6.0_16x8.100.ildg b6.0_16x8.20.nersc b6.0_16x8.0030", [[20, 30, 100]]),
        ("run10n100 run2n300 run2n20 run10n300", [[20, 300], [100, 300]]),
        ("l44a.10 l44b.10 l44b.20", [[10], [10, 20]]),
        ("r1/c.5 r2/c.5 r3/c.5 r1/c.7", [[5, 7], [5], [5]]),
        ("c.1.a c.1.b c.2.a c.2.b", [[1, 2], [1, 2]]),
        ("100/conf.dat 20/conf.dat", [[20, 100]]),
        ("c_10_a1 c_20_a2 c_30_a3", [[10, 20, 30]]),
        ("conf.dat conf.dat_5 conf.dat_10", [[NO_NUMBER], [5, 10]]),
    ],
)
def test_usual_names(paths, chains):
    assert chains_of(*paths.split()) == chains


@given(
    pattern=st.sampled_from(
        ["run{c}n{t}", "s{c}/conf.{t}", "b6.0_r{c}_{t:07d}.su3", "cfg_{t}_chain{c}.h5", "é{c}-{t}"]
    ),
    chains=st.sets(st.integers(0, 200), min_size=1, max_size=3),
    trajectories=st.sets(st.integers(0, 10**6), min_size=4, max_size=12),
    order=st.randoms(use_true_random=False),
)
def test_chains_and_trajectories_come_back_in_any_order(pattern, chains, trajectories, order):
    made = [(c, t) for c in chains for t in trajectories]
    order.shuffle(made)
    names = read_names([PurePath(pattern.format(c=c, t=t)) for c, t in made])
    assert [name.trajectory for name in names] == [t for _, t in made]
    assert [numbers for _, numbers in sorted(zip(names, made, strict=True))] == sorted(made)
    assert len({name.chain for name in names}) == len(chains)


@given(st.lists(st.text("ab.019_/٣ ", min_size=1, max_size=30), min_size=1, max_size=6))
def test_any_names_get_an_order_that_does_not_depend_on_their_own(texts):
    paths = [PurePath(text) for text in texts]
    names = read_names(paths)
    assert read_names(paths[::-1]) == names[::-1]
    assert all(NO_NUMBER <= name.trajectory < 2**63 for name in sorted(names))
