"""The physics of a run, and its checkpoints, in the form that the scheduler asks for."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import build_model, import_named
from ne_mpi.records import Record, State
from ne_mpi.sampling.sampler import Chain, Sampler
from ne_mpi.storage.checkpoints import Checkpoints
from ne_mpi.storage.inputs import check_start, read_start


def build_sampler(settings: Settings) -> Sampler:
    """Import what the settings name. A start field is read when a chain begins, and not kept."""
    names = [name.partition(":")[2] for name in settings.observables]
    if len(set(names)) < len(names):
        raise SettingError("observables", "two observables have the same name. Rename one.")
    functions = [import_named("observables", name) for name in settings.observables]
    observables = dict(zip(names, functions, strict=True))
    check_start(settings)
    start = partial(read_start, settings) if settings.start_sha256 else None
    return Sampler(settings, build_model(settings), observables, start)


class Simulation:
    def __init__(self, settings: Settings) -> None:
        self.checkpoint_every = settings.checkpoint_every
        self._settings, self._sampler = settings, build_sampler(settings)
        self._checkpoints = Checkpoints(Path(settings.output), settings)
        self._sampler.warm_up()  # So that loading kernels does not count as the cost of a chain.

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
        return self._sampler.evolve(snapshot)
