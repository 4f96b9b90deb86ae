"""The physics of a run, and its checkpoints, in the form that the scheduler asks for."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.parallel.stopping import Stopped, stopping_within
from ne_mpi.production.proxy import proxy_of, shortened, with_little_smoothing
from ne_mpi.production.self_test import check_kernels
from ne_mpi.records import Record, State
from ne_mpi.sampling.measuring import observables_of
from ne_mpi.sampling.sampler import Chain, Sampler
from ne_mpi.storage.checkpoints import Checkpoints
from ne_mpi.storage.inputs import check_start, read_start

_LESS_TO_LOAD = 16  # Kernels are loaded on a lattice this much smaller than a dry run's.


def build_sampler(setup: Setup) -> Sampler:
    """Import what the config names. A start field is read when a chain begins, and not kept."""
    observables = observables_of(setup)
    check_start(setup)
    start = partial(read_start, setup) if setup.sampling.start_sha256 else None
    return Sampler(setup, build_model(setup), observables, start)


def load_kernels(sampler: Sampler) -> None:
    """Compile or load the kernels on a proxy lattice, since one real measurement may take hours.

    A user's code need not work at another size. So a user's model runs at its real size, and a
    user's observables are imported but not called.
    """
    setup = sampler.setup
    observables = observables_of(setup)
    if not setup.theory.is_built_in:
        Sampler(shortened(setup), sampler.model, observables).warm_up()
        return
    check_kernels(setup)
    most_sites = setup.description.timing_sites(setup.theory) // _LESS_TO_LOAD
    small = with_little_smoothing(proxy_of(setup, setup.theory.shape, most_sites))
    Sampler(small, build_model(small), dict.fromkeys(observables, lambda *_: 0.0)).warm_up()


class Simulation:
    """The `Work` of a run. If a signal cuts its set-up short, the rank only waits to stop."""

    def __init__(self, setup: Setup) -> None:
        self.checkpoint_every = setup.checkpoint_every
        self._setup = setup
        self._checkpoints = Checkpoints(Path(setup.output), setup)
        self._is_ready = False
        with suppress(Stopped), stopping_within(0):
            self._sampler = build_sampler(setup)
            load_kernels(self._sampler)  # Here, so that it is not timed as part of a chain.
            self._is_ready = True

    def open(self, chain: int, index: int) -> Chain:
        state = self._checkpoints.load(chain, index)
        return self._sampler.restore(state) if state else self._sampler.begin(chain)

    def approach(self, chain: Chain, index: int) -> bool:
        """The master's half of `Sampler.run`, a block at a time. It ends before the evolution."""
        target = self._setup.sampling.snapshot_at(index)
        if chain.updates < target:
            next(self._sampler.run(chain, [index], store=lambda record: None))
        return chain.updates == target

    def serialise(self, chain: Chain) -> State:
        return self._sampler.serialise(chain)

    def save(self, state: State) -> None:
        self._checkpoints.save(state)

    def next_index(self, state: State) -> int:
        return self._setup.sampling.next_index(state.updates)

    def evolve(self, snapshot: State) -> Iterator[Record | None]:
        """The other half of `Sampler.run`. The scheduler takes the record to rank 0's writer."""
        if not self._is_ready:
            return
        records: list[Record] = []
        index = self.next_index(snapshot)
        chain = Chain(snapshot.chain, snapshot.updates, None, snapshot.seconds, snapshot.arrays)
        del snapshot  # So that its arrays can be freed.
        yield from self._sampler.run(chain, [index], records.append)
        yield from records
