"""Checkpoints of the chains.

A checkpoint is of use only if it lies no later than its chain's first missing evolution. If
none does, the chain is replayed from its start, which gives the same bits.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ne_mpi.config.setup import Setup
from ne_mpi.records import State
from ne_mpi.storage.checksummed import DamagedFile, read_checksummed, write_checksummed
from ne_mpi.storage.lock import moved

FOLDER = "checkpoints"
_KEPT = 2  # The second is there in case the first gets damaged.
log = logging.getLogger(__name__)


class Checkpoints:
    def __init__(self, run: Path, setup: Setup) -> None:
        self._folder = run / FOLDER
        self._setup = setup

    def save(self, state: State) -> None:
        if not self._folder.parent.is_dir():  # Writing would make the folder again.
            raise moved(self._folder.parent)
        path = self._folder / f"{state.chain:05d}-{state.updates:012d}.h5"
        place = {"chain": state.chain, "updates": state.updates, "seconds": state.seconds}
        write_checksummed(path, self._setup, state.arrays, **place)

    def load(self, chain: int, first_missing: int) -> State | None:
        for path in self._usable(f"{chain:05d}", {chain: first_missing})[chain]:
            try:
                found = read_checksummed(path)
                if found.setup.differences(self._setup):
                    raise DamagedFile(f"{path}: belongs to another run.")
            except DamagedFile as error:
                log.warning("%s Chain %d goes back to an earlier state.", error, chain)
                set_aside(path)
                continue
            attributes = found.attributes
            return State(chain, int(attributes["updates"]), attributes["seconds"], found.arrays)
        return None

    def prune(self, first_missing: Mapping[int, int]) -> None:
        """Delete what later checkpoints have replaced, given what is safely on disk."""
        for paths in self._usable("*", first_missing).values():
            for path in paths[_KEPT:]:
                path.unlink(missing_ok=True)

    def _usable(self, pattern: str, first_missing: Mapping[int, int]) -> dict[int, list[Path]]:
        """The usable checkpoints of each chain, the latest first."""
        usable = defaultdict(list)
        for path in sorted(self._folder.glob(f"{pattern}-{'[0-9]' * 12}*.h5"), reverse=True):
            chain, _, updates = path.stem.partition("-")
            known = chain.isdigit() and updates.isdigit() and int(chain) in first_missing
            if known and int(updates) <= self._setup.sampling.snapshot_at(
                first_missing[int(chain)]
            ):
                usable[int(chain)].append(path)
        return usable


def set_aside(path: Path) -> None:
    with suppress(FileNotFoundError):  # Another part of the run was quicker.
        path.replace(path.with_name(path.name + ".damaged"))
