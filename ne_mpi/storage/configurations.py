"""Single configurations, from any file that holds one."""

import os
from pathlib import Path

from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.models import describe, model_of_format
from ne_mpi.models.protocol import Arrays
from ne_mpi.storage import seals
from ne_mpi.storage.formats import FORMATS, HEAD_BYTES, recognise
from ne_mpi.storage.formats.common import Hints
from ne_mpi.storage.sealed import SAVED, read_sealed

OURS = "ne-mpi"


def format_of(path: Path) -> str | None:
    """OURS, or one of FORMATS, by the content of the file."""
    if os.path.exists(path) and not os.path.isfile(path):  # A pipe could not be read twice.
        raise InputError(f"{path}: is not a plain file. Give a file.")
    try:
        with open(path, "rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Give a file.") from None
    return OURS if head.startswith(seals.PREFIX) else recognise(head)


def read_configuration(
    path: Path, row: int = 0, L: tuple[int, ...] = ()
) -> tuple[Settings, Arrays]:
    """The arrays, and settings that hold at least their model, N and L.

    `L` is for a file that does not state its extents.
    """
    if (name := format_of(path)) == OURS:
        return _read_ours(path, row)
    if name is None:
        raise InputError(
            f"{path}: is no configuration of ne-mpi, ILDG, SciDAC, NERSC, MILC, openQCD or the "
            "authors' programs, or its header is damaged. Check the path."
        )
    N, extents, arrays = FORMATS[name].read(path, Hints(L, row))
    L = extents[:1] if len(set(extents)) == 1 else extents
    return Settings(model=model_of_format(name), N=N, beta=1.0, L=L), arrays


def read_as_flagged(
    path: Path, row: int, L: tuple[int, ...], N: int | None
) -> tuple[Settings, Arrays]:
    """The same, for the flags --L and --N, which the file must bear out."""
    found, arrays = read_configuration(path, row, L)
    extents = describe(found.model).shape(found)
    if L and extents not in (L, L * len(extents)):
        raise InputError(f"{path}: has L = {list(extents)}, but --L is {list(L)}. Drop the flag.")
    if N not in (None, found.N):
        raise InputError(f"{path}: has N = {found.N} on {list(extents)}, but --N is {N}. Check it.")
    return found, arrays


def _read_ours(path: Path, row: int) -> tuple[Settings, Arrays]:
    """A checkpoint (of PTBC: its periodic replica), or one row of a file of records."""
    found = read_sealed(path, row=max(row, 0))
    if "updates" in found.attributes:
        field = {name: a for name, a in found.arrays.items() if not name.startswith("ncmc.")}
        return found.settings, _under("replica0.", field) or field
    if not (saved := _under(f"{SAVED}/", found.arrays)):
        raise InputError(
            f"{path}: holds no configuration. Give a checkpoint, or a file of records from a run "
            "with `save: [configurations]`."
        )
    if not 0 <= row < (count := len(found.arrays["W"])):
        raise InputError(f"{path}: has no row {row}. Choose 0 to {count - 1}.")
    return found.settings, {name: rows[0] for name, rows in saved.items()}


def write_configuration(path: Path, model: str, arrays: Arrays, wanted: str) -> None:
    """Each model has its own format of the authors, so `authors` stands for `authors_...`."""
    names = [name for name in describe(model).formats if hasattr(FORMATS[name], "write")]
    writers = {name.partition("_")[0]: FORMATS[name].write for name in names}
    if wanted not in writers:
        remedy = f"Choose {' or '.join(writers)}" if writers else "Read it with h5py"
        raise InputError(f"{path}: the format {wanted} cannot hold the model {model}. {remedy}.")
    writers[wanted](path, arrays)


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
