"""The physics of a run, and its checkpoints, in the form that the scheduler asks for."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.parallel.stopping import Stopped, stopping_within
from ne_mpi.production.known import check_kernels
from ne_mpi.production.miniature import miniature, with_little_smoothing
from ne_mpi.records import Record, State
from ne_mpi.sampling.measuring import observables_of
from ne_mpi.sampling.sampler import Chain, Sampler
from ne_mpi.storage.checkpoints import Checkpoints
from ne_mpi.storage.inputs import check_start, read_start

_LESS_TO_LOAD = 16  # Than to time: the cache does not matter here.


def build_sampler(setup: Setup) -> Sampler:
    """Import what the config names. A start field is read when a chain begins, and not kept."""
    observables = observables_of(setup)
    check_start(setup)
    start = partial(read_start, setup) if setup.sampling.start_sha256 else None
    return Sampler(setup, build_model(setup), observables, start)


def load_kernels(sampler: Sampler) -> None:
    """Compile or load them on a miniature, since one real measurement may take hours.

    A user's code need not work at another size. So their model is tried as it is, and of their
    observables only the names are.
    """
    setup = sampler.setup
    if not setup.theory.is_built_in:
        sampler.warm_up()
        return
    check_kernels(setup)
    most_sites = setup.description.timing_sites(setup.theory) // _LESS_TO_LOAD
    small = with_little_smoothing(miniature(setup, setup.theory.shape, most_sites))
    stand_ins = dict.fromkeys(observables_of(setup), lambda *_: 0.0)
    Sampler(small, build_model(small), stand_ins).warm_up()


class Simulation:
    """A signal cuts its set-up short. The rank then stays only to stop with the others."""

    def __init__(self, setup: Setup) -> None:
        self.checkpoint_every = setup.checkpoint_every
        self._setup = setup
        self._checkpoints = Checkpoints(Path(setup.output), setup)
        self._is_ready = False
        with suppress(Stopped), stopping_within(0):
            self._sampler = build_sampler(setup)
            load_kernels(self._sampler)  # Or that would count as the cost of a chain.
            self._is_ready = True

    def open(self, chain: int, index: int) -> Chain:
        state = self._checkpoints.load(chain, index)
        return self._sampler.thaw(state) if state else self._sampler.begin(chain)

    def approach(self, chain: Chain, index: int) -> bool:
        target = self._setup.sampling.snapshot_at(index)
        if chain.updates < target:
            self._sampler.advance(chain)
        return chain.updates == target

    def serialise(self, chain: Chain) -> State:
        return self._sampler.freeze(chain)

    def save(self, state: State) -> None:
        self._checkpoints.save(state)

    def next_index(self, state: State) -> int:
        return self._setup.sampling.next_index(state.updates)

    def evolve(self, snapshot: State) -> Iterator[Record | None]:
        return self._sampler.evolve(snapshot) if self._is_ready else iter(())
