"""Single configurations, from any file that holds one."""

from pathlib import Path

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.storage.authors.configuration import read_authors_configuration
from ne_mpi.storage.sealed import read_sealed
from ne_mpi.storage.seals import PREFIX as SEAL_PREFIX


def read_configuration(path: Path, row: int = 0) -> tuple[Settings, dict[str, np.ndarray]]:
    """Read the authors' format, a checkpoint (PTBC: its periodic replica) or a row of a segment."""
    try:
        with open(path, "rb") as file:
            is_ours = file.read(len(SEAL_PREFIX)) == SEAL_PREFIX
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Give a file.") from None
    if not is_ours:
        return read_authors_configuration(path)
    found = read_sealed(path)
    if "updates" in found.attributes:
        return found.settings, _under("replica0.", found.arrays) or found.arrays
    if not (saved := _under("configuration/", found.arrays)):
        raise InputError(
            f"{path}: holds no configuration. Give a checkpoint, or a file of records from a run "
            "with `save: [configurations]`."
        )
    if not 0 <= row < (count := len(found.arrays["W"])):
        raise InputError(f"{path}: has no row {row}. Choose 0 to {count - 1}.")
    return found.settings, {name: column[row] for name, column in saved.items()}


def _under(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
