"""The physics of a run, and its checkpoints, in the form that the scheduler asks for."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import BUILT_IN, build_model, describe, import_named
from ne_mpi.models.known import check_kernels
from ne_mpi.parallel.stopping import Stopped, stopping_within
from ne_mpi.production.miniature import miniature, with_little_smoothing
from ne_mpi.records import Record, State
from ne_mpi.sampling.sampler import Chain, Observable, Sampler
from ne_mpi.storage.checkpoints import Checkpoints
from ne_mpi.storage.inputs import check_start, read_start

_LESS_TO_LOAD = 16  # Than to time: the cache does not matter here.


def observables_of(settings: Settings) -> dict[str, Observable]:
    names = [name.partition(":")[2] for name in settings.observables]
    if len(set(names)) < len(names):
        raise SettingError("observables", "two observables have the same name. Rename one.")
    functions = [import_named("observables", name) for name in settings.observables]
    return dict(zip(names, functions, strict=True))


def build_sampler(settings: Settings) -> Sampler:
    """Import what the settings name. A start field is read when a chain begins, and not kept."""
    observables = observables_of(settings)
    check_start(settings)
    start = partial(read_start, settings) if settings.start_sha256 else None
    return Sampler(settings, build_model(settings), observables, start)


def load_kernels(sampler: Sampler) -> None:
    """Compile or load them on a miniature, since one real measurement may take hours.

    A user's code need not work at another size. So their model is tried as it is, and of their
    observables only the names are.
    """
    settings = sampler.settings
    if settings.model not in BUILT_IN:
        sampler.warm_up()
        return
    check_kernels(settings)
    description = describe(settings.model)
    most_sites = description.timing_sites(settings) // _LESS_TO_LOAD
    small = with_little_smoothing(miniature(settings, description.shape(settings), most_sites))
    stand_ins = dict.fromkeys(observables_of(settings), lambda *_: 0.0)
    Sampler(small, build_model(small), stand_ins).warm_up()


class Simulation:
    """A signal cuts its set-up short. The rank then stays only to stop with the others."""

    def __init__(self, settings: Settings) -> None:
        self.checkpoint_every = settings.checkpoint_every
        self._settings = settings
        self._checkpoints = Checkpoints(Path(settings.output), settings)
        self._is_ready = False
        with suppress(Stopped), stopping_within(0):
            self._sampler = build_sampler(settings)
            load_kernels(self._sampler)  # Or that would count as the cost of a chain.
            self._is_ready = True

    def open(self, chain: int, index: int) -> Chain:
        state = self._checkpoints.load(chain, index)
        return self._sampler.thaw(state) if state else self._sampler.begin(chain)

    def approach(self, chain: Chain, index: int) -> bool:
        target = self._settings.snapshot_at(index)
        if chain.updates < target:
            self._sampler.advance(chain)
        return chain.updates == target

    def freeze(self, chain: Chain) -> State:
        return self._sampler.freeze(chain)

    def save(self, state: State) -> None:
        self._checkpoints.save(state)

    def next_index(self, state: State) -> int:
        return self._settings.next_index(state.updates)

    def evolve(self, snapshot: State) -> Iterator[Record | None]:
        return self._sampler.evolve(snapshot) if self._is_ready else iter(())
