"""Single configurations, from any file that holds one.

A field that is sound but not what it seems is read, with a warning. Warnings are gathered first,
and printed only when nothing can be refused any more, so that bad input gets one message.
"""

import logging
import os
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.lattice.protocol import Arrays
from ne_mpi.storage import formats, seals
from ne_mpi.storage.formats.common import Hints, read_head, require_row
from ne_mpi.storage.sealed import SAVED, Contents, read_sealed

OURS = "ne-mpi"
log = logging.getLogger(__name__)

_said_of_starts: set[tuple[str, int, str]] = set()
"""The file, its time of change and the warning. A run reads its start several times."""


class _Configuration(NamedTuple):
    setup: Setup
    """They hold at least the model, N and L."""
    arrays: Arrays
    n_fields: int = 1
    """How many fields the file holds."""
    on_file: tuple[str, ...] = ()
    """Warnings on the file, which concern every use of it."""
    on_ensemble: tuple[str, ...] = ()
    """Why the field is no plain sample of its theory. A chain that starts from it forgets that."""


def format_of(path: Path) -> str | None:
    """OURS, or a key of FORMATS, by the content of the file."""
    if os.path.exists(path) and not os.path.isfile(path):  # A pipe could not be read twice.
        raise InputError(f"{path}: is not a plain file. Give a file.")
    try:
        head = read_head(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Give a file.") from None
    return OURS if head.startswith(seals.PREFIX) else formats.recognise(head)


def read_configuration(
    path: Path, row: int | None = None, L: tuple[int, ...] = ()
) -> tuple[Setup, Arrays]:
    """A field to start from, and a set-up that holds at least its model, N and L.

    `L` is for a file that does not state its extents.
    """
    found = _read(path, row, L)
    remedy = "To start from another, write it to a file with `ne-mpi convert --row K`."
    for warning in (*found.on_file, *_on_choice(path, row, found.n_fields, remedy)):
        occasion = (os.path.abspath(path), path.stat().st_mtime_ns, warning)
        if occasion not in _said_of_starts:
            _said_of_starts.add(occasion)
            log.warning("%s", warning)
    return found.setup, found.arrays


def read_as_flagged(
    path: Path, row: int | None, L: tuple[int, ...], N: int | None
) -> tuple[Setup, Arrays]:
    """A field to measure. The file must bear out the flags --row, --L and --N."""
    found = _read(path, row, L)
    _require_flags(path, found.setup, L, N)
    _warn(path, row, found)
    return found.setup, found.arrays


def convert_configuration(
    path: Path, target: Path, wanted: str, row: int | None, L: tuple[int, ...], N: int | None
) -> None:
    """Write the field that `read_as_flagged` gives in the format `wanted`."""
    found = _read(path, row, L)
    _require_flags(path, found.setup, L, N)
    write_configuration(target, found.setup.theory.model, found.arrays, wanted)
    _warn(path, row, found)


def write_configuration(path: Path, model: str, arrays: Arrays, wanted: str) -> None:
    """`wanted` is a value of --format."""
    writers = {
        format.writer.flag: format.writer.write
        for format in formats.FORMATS.values()
        if format.writer and format.model == model
    }
    if wanted not in writers:
        remedy = f"Choose {' or '.join(writers)}" if writers else "Read it with h5py"
        raise InputError(f"{path}: the format {wanted} cannot hold the model {model}. {remedy}.")
    writers[wanted](path, arrays)


def _read(path: Path, row: int | None, L: tuple[int, ...]) -> _Configuration:
    if row is None:
        row = 0
    if not isinstance(row, Integral):
        raise InputError(f"--row is {row!r}. Give a whole number.")
    name = format_of(path)
    if name == OURS:
        return _read_ours(path, row)
    if name is None:
        *others, last = formats.titles()
        raise InputError(
            f"{path}: is no configuration of {OURS}, {', '.join(others)} or {last}, or its header "
            "is damaged. Check the path."
        )
    format = formats.FORMATS[name]
    found = format.read(path, Hints(L, row))
    require_row(path, row, found.n_fields)
    is_hypercube = len(set(found.extents)) == 1
    sides = found.extents[:1] if is_hypercube else found.extents
    setup = Setup.from_keys({"model": format.model, "N": found.N, "L": sides, "method": "periodic"})
    return _Configuration(setup, found.arrays, found.n_fields, on_file=found.warnings)


def _require_flags(path: Path, found: Setup, L: tuple[int, ...], N: int | None) -> None:
    extents = found.theory.shape
    if L and extents not in (L, L * len(extents)):
        raise InputError(f"{path}: has L = {list(extents)}, but --L is {list(L)}. Drop the flag.")
    own_N = found.as_keys()["N"]
    if N in (None, own_N):
        return
    if not found.uses("N"):
        raise InputError(f"{path}: is of the model {found.theory.model}, which has no N. Drop --N.")
    raise InputError(f"{path}: has N = {own_N} on {list(extents)}, but --N is {N}. Check it.")


def _warn(path: Path, row: int | None, found: _Configuration) -> None:
    on_choice = _on_choice(path, row, found.n_fields, "Choose one with --row.")
    for warning in (*found.on_file, *on_choice, *found.on_ensemble):
        log.warning("%s", warning)


def _on_choice(path: Path, row: int | None, count: int, remedy: str) -> tuple[str, ...]:
    if row is not None or count == 1:
        return ()
    return (f"{path}: holds {count} fields, and the first, row 0, is taken. {remedy}",)


def _read_ours(path: Path, row: int) -> _Configuration:
    contents = read_sealed(path, row=max(row, 0))
    if "updates" in contents.attributes:
        require_row(path, row, 1)
        return _checkpoint(path, contents)
    return _saved_field(path, contents, row)


def _checkpoint(path: Path, contents: Contents) -> _Configuration:
    field = contents.setup.method.field_in(contents.arrays)
    if "chain" not in contents.attributes:  # A run's copy of its start, which no chain has touched.
        return _Configuration(contents.setup, field)
    caveats = _caveats(contents.setup, int(contents.attributes["updates"]))
    warnings = tuple(f"{path}: {caveat}" for caveat in caveats)
    return _Configuration(contents.setup, field, on_ensemble=warnings)


def _caveats(setup: Setup, updates: int) -> list[str]:
    """The ways in which the state of a chain is no sample of the theory that its config names."""
    caveats = list(filter(None, [setup.method.caveat(setup.theory.beta)]))
    if setup.bias.is_on and not setup.method.has_work:
        caveats.append(
            "is a checkpoint of a multicanonical chain. An average over such fields needs the "
            "weight exp(V(Q)), which goes with no converted file and no measured value."
        )
    if updates < setup.sampling.n_therm:
        caveats.append(
            f"is not thermalised: its chain has done {updates} of the {setup.sampling.n_therm} "
            "updates of n_therm. Let the run go on, and take a later checkpoint."
        )
    return caveats


def _saved_field(path: Path, contents: Contents, row: int) -> _Configuration:
    """One row of a file of records. `contents` has the configuration of that row alone."""
    saved = _under(f"{SAVED}/", contents.arrays)
    if not saved:
        raise InputError(
            f"{path}: holds no configuration. Give a checkpoint, or a file of records from a run "
            "with `save: [configurations]`."
        )
    setup = contents.setup
    work = contents.arrays["W"]
    require_row(path, row, len(work))
    field = {name: rows[0] for name, rows in saved.items()}
    if not (setup.method.has_work or setup.bias.is_on):
        return _Configuration(setup, field, len(work))
    warning = (
        f"{path}: the field of row {row} has the weight exp(-W), with W = {work[row]:.10g}. An "
        "average over such fields needs it, and it goes with no converted file and no measured "
        "value. `ne-mpi export` lists W."
    )
    return _Configuration(setup, field, len(work), on_ensemble=(warning,))


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
