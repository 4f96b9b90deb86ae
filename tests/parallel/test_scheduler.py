"""The scheduler's logic, for any timing."""

import threading
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.simulator import Cluster, Timing
from ne_mpi.parallel.layout import Costs, choose_chains
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.post import Letter, Post

seconds = st.floats(0.001, 2)
timings = st.builds(
    Timing,
    thermalisation=seconds | st.just(0),
    relaxation=seconds,
    evolution=seconds | st.just(0),
    block=st.floats(0.1, 2),
    transfer=seconds | st.just(0),
    letter=seconds | st.just(0),
    jitter=st.floats(0, 1),
)
# For each chain, which evolutions an earlier job has done.
histories = st.lists(st.lists(st.booleans(), max_size=12), min_size=1, max_size=6).filter(
    lambda chains: not all(map(all, chains))
)
ranks = st.integers(1, 12) | st.just(130)


def todo_and_missing(history):
    todo, missing = {}, []
    for chain, done in enumerate(history):
        todo[chain] = Todo(0, len(done))
        for index, is_done in enumerate(done):
            if is_done:
                todo[chain].remove(index)
            else:
                missing.append((chain, index))
    return todo, missing


@settings(max_examples=400)
@given(ranks, histories, timings, st.integers())
def test_every_evolution_is_done_exactly_once(size, history, timing, seed):
    todo, missing = todo_and_missing(history)
    cluster = Cluster(size, todo, timing, seed)
    cluster.run()
    assert cluster.coordinator.is_over
    assert sorted(cluster.done.elements()) == missing


@settings(max_examples=300)
@given(ranks, histories, timings, st.floats(0, 10))
def test_a_halt_at_any_moment_ends_every_rank_and_repeats_nothing(size, history, timing, moment):
    todo, missing = todo_and_missing(history)
    first = Cluster(size, todo, timing)
    first.run(halt_at=moment)
    assert all(member.is_over for member in first.members)
    second = Cluster(3, deepcopy(todo), timing)
    second.run()
    assert sorted((first.done + second.done).elements()) == missing


def test_one_master_shares_its_chain_and_also_evolves():
    cluster = Cluster(2, {0: Todo(0, 200)}, Timing(0, relaxation=0.05, evolution=1, block=0.05))
    cluster.run()
    assert cluster.spent["updates"] / (2 * cluster.now) > 0.95


def test_auto_chains_feed_the_ranks_unless_thermalisation_forbids_it():
    paper, local = Costs(5000, 50, 1000), Costs(1000, 25, 25)
    assert {choose_chains(paper, n_ev, ranks) for n_ev in (1, 10**6) for ranks in (1, 8)} == {1}
    assert 4 <= choose_chains(paper, 10**5, 64) <= 6
    assert choose_chains(local, 10**5, 64) >= 32
    assert choose_chains(Costs(10**5, 25, 25), 1000, 64) < 32


@pytest.mark.parametrize(("ranks", "evolution"), [(24, 0), (24, 0.6), (24, 2), (24, 9), (130, 0.6)])
def test_auto_chains_leave_no_chain_behind_the_others(ranks, evolution):
    n_ev = 60 * ranks
    chains = choose_chains(Costs(1, 1, evolution), n_ev, ranks)
    todo = {chain: Todo(0, len(range(chain, n_ev, chains))) for chain in range(chains)}
    cluster = Cluster(ranks, todo, Timing(1, 1, evolution, block=0.5))
    cluster.run()
    assert cluster.spent["updates"] / (ranks * cluster.now) > 0.9


def test_a_waiting_rank_sleeps():
    class Quiet:
        rank, size, polls = 1, 2, 0
        wake, arrived = threading.Event(), threading.Event()

        def receive(self):
            self.polls += 1
            return Letter(0, 0, "hello") if self.arrived.is_set() else None

        def is_sending(self):
            return False

    threading.Timer(1, Quiet.arrived.set).start()
    transport = Quiet()
    assert Post(transport).wait().message == "hello"
    assert transport.polls < 500
