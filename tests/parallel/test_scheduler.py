"""The scheduler's logic, for any timing."""

import pickle
import threading
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import simulator
from benchmarks.simulator import Cluster, Timing
from ne_mpi.parallel.heartbeat import Heartbeat
from ne_mpi.parallel.layout import Costs, choose_chains
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.messenger import BULKY_BYTES, Message, Messenger

seconds = st.floats(0.001, 2)
timings = st.builds(
    Timing,
    thermalisation=seconds | st.just(0),
    relaxation=seconds,
    evolution=seconds | st.just(0),
    block=st.floats(0.1, 2),
    transfer=seconds | st.just(0),
    message=seconds | st.just(0),
    jitter=st.floats(0, 1),
    field_bytes=st.sampled_from([0, BULKY_BYTES]),
    silence=seconds,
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
    assert all(member.is_over for member in first.ranks)
    second = Cluster(3, deepcopy(todo), timing)
    second.run()
    assert sorted((first.done + second.done).elements()) == missing


deaths = st.dictionaries(st.integers(1, 11), st.floats(0, 12), min_size=1, max_size=6)


@settings(max_examples=500)
@given(st.integers(2, 12), histories, timings, deaths, st.none() | st.floats(0, 12))
def test_whichever_ranks_die_the_others_finish_or_halt(size, history, timing, deaths, halt_at):
    todo, missing = todo_and_missing(history)
    cluster = Cluster(size, todo, timing)
    for rank, moment in deaths.items():
        cluster.kill(rank % size or 1, moment)
    cluster.run(halt_at)
    assert cluster.coordinator.is_over
    assert all(m.is_over for rank, m in enumerate(cluster.ranks) if rank not in cluster.dead)
    left = [(c, index) for c, index in missing if halt_at is not None and index in todo[c]]
    assert sorted([*cluster.done.elements(), *left]) == missing


@pytest.mark.parametrize("victim", [3, 57], ids=["master", "worker"])
def test_losing_one_rank_of_a_hundred_costs_little_and_leaves_no_lasting_gap(victim):
    def cluster():
        return Cluster(100, {c: Todo(0, 600) for c in range(20)}, Timing(100, 4, 30, block=4))

    whole, hit, halted = cluster(), cluster(), cluster()
    whole.run()
    hit.kill(victim, 1000)
    hit.run()
    assert hit.done == whole.done
    assert hit.spent["updates"] < 1.002 * whole.spent["updates"]
    assert hit.now < 1.06 * whole.now
    halted.kill(victim, 1000)
    halted.run(halt_at=1400)
    for chain in range(20):
        indices = {index for c, index in halted.done if c == chain}
        assert indices >= set(range(max(indices) - 10))


@pytest.mark.parametrize(("every", "least", "most"), [(60.0, 0.015, 0.03), (61.0, 0.08, 0.1)])
def test_slow_checkpoints_are_rarer_unless_the_user_sets_them(every, least, most, monkeypatch):
    monkeypatch.setattr(simulator._Work, "checkpoint_every", every)
    cluster = Cluster(1, {0: Todo(0, 2)}, Timing(10**4, 1, 1, block=3, copy=0.6))
    cluster.run()
    assert least < cluster.spent["copies"] / cluster.now < most


@pytest.mark.parametrize("field_bytes", [0, BULKY_BYTES])
def test_one_master_shares_its_chain_and_also_evolves(field_bytes):
    timing = Timing(0, relaxation=0.05, evolution=1, block=0.05, field_bytes=field_bytes)
    cluster = Cluster(2, {0: Todo(0, 200)}, timing)
    cluster.run()
    assert cluster.spent["updates"] / (2 * cluster.now) > 0.95


def test_auto_chains_feed_the_ranks_unless_thermalisation_forbids_it():
    paper, local = Costs(5000, 50, 1000), Costs(1000, 25, 25)
    assert {choose_chains(paper, n_ev, ranks) for n_ev in (1, 10**6) for ranks in (1, 8)} == {1}
    assert 4 <= choose_chains(paper, 10**5, 64) <= 6
    assert choose_chains(local, 10**5, 64) >= 32
    assert choose_chains(Costs(10**5, 25, 25), 1000, 64) < 32


@given(st.floats(1, 1e5), st.floats(0, 50), st.integers(1, 10**6), st.integers(9, 2048))
def test_auto_chains_are_few_where_thermalising_is_dear(thermalisation, evolution, n_ev, ranks):
    costs = Costs(thermalisation, 1, evolution)
    chains = choose_chains(costs, n_ev, ranks)
    share = chains * thermalisation / costs.total(chains, n_ev)
    assert share < 0.2 or chains == choose_chains(costs, n_ev, 1)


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
            envelope = pickle.dumps(([], pickle.dumps(Message(0, 0, "hello"))))
            return (0, envelope) if self.arrived.is_set() else None

    threading.Timer(1, Quiet.arrived.set).start()
    transport = Quiet()
    assert Messenger(transport, Heartbeat(transport)).wait().content == "hello"
    assert transport.polls < 500
