"""Measuring as `Work` for the scheduler.

There is no Markov chain here. The scheduler's chain is a batch of fields, its index counts within
the batch, and a snapshot is a mere ticket, since every rank can read the field itself.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError, RunError
from ne_mpi.lattice.protocol import Arrays, Model
from ne_mpi.measuring.source import Item
from ne_mpi.parallel.stopping import Stopped, stopping_within
from ne_mpi.records import FINGERPRINT, Record, State
from ne_mpi.sampling.measuring import Measurer, observables_of
from ne_mpi.storage import folder
from ne_mpi.storage.configurations import on_choice, read_silently
from ne_mpi.storage.saved import FieldReader, Place

REFUSAL = "refusal/"
"""A record has either this, or else a measurement and REMARKS. No column can have these names."""
REMARKS = "remarks/"
_SIGNS = 1024
_FINGERPRINT_BYTES = 6  # A double holds so many exactly.


@dataclass
class Cursor:
    batch: int
    index: int


class Measuring:
    """A signal cuts its set-up short. The rank then stays only to stop with the others."""

    def __init__(self, setup: Setup, batches: Sequence[Sequence[Item]]) -> None:
        self.checkpoint_every = setup.checkpoint_every
        self._setup = setup
        self._batches = batches
        self._reader = FieldReader()
        self._is_ready = False
        with suppress(Stopped), stopping_within(0):
            self._model = measuring_model(setup)
            self._measurer = Measurer(setup, self._model, observables_of(setup))
            self._is_ready = True

    def open(self, chain: int, index: int) -> Cursor:
        return Cursor(chain, index)

    def approach(self, chain: Cursor, index: int) -> bool:
        chain.index = index
        return True

    def freeze(self, chain: Cursor) -> State:
        return State(chain.batch, chain.index, 0.0, {})

    def save(self, state: State) -> None:
        """The records alone tell where to resume."""

    def next_index(self, state: State) -> int:
        return state.updates

    def evolve(self, snapshot: State) -> Iterator[Record | None]:
        if not self._is_ready:
            return
        item = self._batches[snapshot.chain][snapshot.updates]
        ticket = {"chain": snapshot.chain, "index": snapshot.updates}
        try:
            arrays, notes = self._read(item)
        except InputError as error:
            yield ticket | {REFUSAL: str(error)}
            return
        field = self._model.unpack(arrays)
        del arrays  # The flow needs the room.
        yield None
        found = self._measurer.measure(field)
        for name, value in found.items():
            if not np.isfinite(value).all():
                raise RunError(f"{name} is NaN or infinite for a field of {item.file}.")
        yield ticket | notes | found

    def _read(self, item: Item) -> tuple[Arrays, Record]:
        if item.row is not None:
            return self._reader.read(Place(item.file, item.row)), {REMARKS: ""}
        theory = self._setup.theory
        with folder.readable(item.file):
            found = read_silently(item.file, None, theory.L)
        is_same_N = found.setup.as_keys()["N"] == self._setup.as_keys()["N"]
        is_cut = found.label.is_open and not theory.is_open
        if is_cut or not is_same_N or found.setup.theory.shape != theory.shape:
            raise InputError(f"{item.file}: has another lattice than the others.")
        if found.on_ensemble and item.number is None:
            raise InputError(found.on_ensemble[0])
        choice = on_choice(item.file, None, found.n_fields, "Take out others with `convert --row`.")
        remarks = "\n".join([*found.on_file, *choice])
        return found.arrays, {FINGERPRINT: fingerprint(found.arrays), REMARKS: remarks}


def measuring_model(setup: Setup) -> Model:
    """A built-in one needs none of the method's regions for this."""
    return build_model(setup.changed(method="periodic") if setup.theory.is_built_in else setup)


def fingerprint(arrays: Arrays) -> int:
    """From the signs of numbers all over the lattice, which no format or precision changes."""
    digest = hashlib.sha256()
    for name in sorted(arrays):
        numbers = arrays[name].reshape(-1)
        taken = numbers[np.linspace(0, len(numbers) - 1, _SIGNS // 2).astype(int)]
        digest.update((np.array([taken.real, taken.imag]) > 1e-6).tobytes())
    return int.from_bytes(digest.digest()[:_FINGERPRINT_BYTES])
