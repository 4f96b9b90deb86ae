"""The physics of a run, and its checkpoints, in the form that the scheduler asks for."""

from collections.abc import Iterator
from pathlib import Path

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import build_model, import_named
from ne_mpi.models.protocol import Arrays
from ne_mpi.records import Record, State
from ne_mpi.sampling.sampler import Chain, Sampler
from ne_mpi.storage.checkpoints import Checkpoints
from ne_mpi.storage.configurations import read_configuration


def build_sampler(settings: Settings) -> Sampler:
    """Import and read whatever the settings name."""
    names = [name.partition(":")[2] for name in settings.observables]
    if len(set(names)) < len(names):
        raise SettingError("observables", "two observables have the same name. Rename one.")
    functions = [import_named("observables", name) for name in settings.observables]
    observables = dict(zip(names, functions, strict=True))
    start = _start_arrays(settings)
    return Sampler(settings, build_model(settings), observables, (lambda: start) if start else None)


def _start_arrays(settings: Settings) -> Arrays | None:
    if not settings.start_sha256:
        return None
    found, arrays = read_configuration(Path(settings.start))
    have, want = (f"{s.model} with N = {s.N} and L = {list(s.L)}" for s in (found, settings))
    if have != want:
        raise SettingError("start", f"{settings.start} holds {have}, not {want}. Make them agree.")
    return arrays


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
