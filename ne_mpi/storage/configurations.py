"""Single configurations, from any file that holds one.

A field that is sound but not what it seems is read, with a warning. Warnings are gathered first,
and printed only when nothing can be refused any more, so that bad input gets one message.
"""

import logging
import os
from numbers import Integral
from pathlib import Path
from typing import Any

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.lattice.protocol import Arrays
from ne_mpi.storage import formats, seals
from ne_mpi.storage.formats.common import Hints, Outline, Writer, read_head, require_row
from ne_mpi.storage.formats.label import Label
from ne_mpi.storage.origin import read_stated
from ne_mpi.storage.own_fields import Configuration, on_weight, read_own

OURS = "ne-mpi"
WEIGHTED = "weighted-"
"""The name of an exported field that needs a weight begins so, since few formats can say it."""
_FORMATS_STATE = {
    "ildg": ("action", "twist", "boundary"),
    "nersc": ("boundary",),
    "openqcd": ("boundary",),
}
log = logging.getLogger(__name__)

_said_of_starts: set[tuple[str, int, str]] = set()
"""The file, its time of change and the warning. A run reads its start several times."""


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
    """A field, and a set-up that holds at least its model, N and L.

    `L` is for a file that does not state its extents.
    """
    found = read_to_start(path, row, L)
    return found.setup, found.arrays


def read_to_start(path: Path, row: int | None, L: tuple[int, ...]) -> Configuration:
    found = read_silently(path, row, L)
    remedy = "To start from another, write it to a file with `ne-mpi convert --row K`."
    for warning in (*found.on_file, *on_choice(path, row, found.n_fields, remedy)):
        warn_once(path, warning)
    return found


def warn_once(path: Path, warning: str) -> None:
    occasion = (os.path.abspath(path), path.stat().st_mtime_ns, warning)
    if occasion not in _said_of_starts:
        _said_of_starts.add(occasion)
        log.warning("%s", warning)


def read_as_flagged(
    path: Path, row: int | None, L: tuple[int, ...], N: int | None
) -> Configuration:
    """The file must bear out the flags --row, --L and --N. Call `warn_of` once it is accepted."""
    found = read_silently(path, row, L)
    require_flags(path, found.setup, L, N)
    return found


def convert_configuration(
    path: Path, target: Path, wanted: str, row: int | None, L: tuple[int, ...], N: int | None
) -> None:
    """Write the field that `read_as_flagged` gives in the format `wanted`."""
    found = read_as_flagged(path, row, L, N)
    write_configuration(target, found.setup.theory.model, found.arrays, wanted, found.label)
    warn_of(path, row, found)
    warn_of_lost_keys(target, found.setup, wanted)


def write_configuration(
    path: Path, model: str, arrays: Arrays, wanted: str, label: Label | None = None
) -> None:
    """`wanted` is a value of --format."""
    writer_of(path, model, wanted).write(path, arrays, label or Label())


def writer_of(path: Path, model: str, wanted: str) -> Writer:
    writers = {
        format.writer.flag: format.writer
        for format in formats.FORMATS.values()
        if format.writer and format.model == model
    }
    if wanted not in writers:
        remedy = f"Choose {' or '.join(writers)}" if writers else "Read it with h5py"
        raise InputError(f"{path}: the format {wanted} cannot hold the model {model}. {remedy}.")
    return writers[wanted]


def warn_of_lost_keys(path: Path, setup: Setup, wanted: str) -> None:
    for key, value in unusual_keys(setup).items():
        if key not in _FORMATS_STATE.get(wanted, ()):
            words = "%s: the format %s cannot state %s = %s. Tell whoever reads it, or write ildg."
            log.warning(words, path, wanted, key, value)


def unusual_keys(setup: Setup) -> dict[str, Any]:
    """Without these, a reader would take the field for one of the plain periodic theory."""
    declared = setup.theory.declared()
    keys = {key: x for key, x in setup.theory.as_keys().items() if key in _FORMATS_STATE["ildg"]}
    return {key: value for key, value in keys.items() if value != declared[key].default}


def read_silently(path: Path, row: int | None, L: tuple[int, ...]) -> Configuration:
    if row is None:
        row = 0
    if not isinstance(row, Integral):
        raise InputError(f"--row is {row!r}. Give a whole number.")
    name = format_of(path)
    if name == OURS:
        return read_own(path, row)
    if name is None:
        *others, last = formats.titles()
        raise InputError(
            f"{path}: is no configuration of {OURS}, {', '.join(others)} or {last}, or its header "
            "is damaged. Check the path."
        )
    format = formats.FORMATS[name]
    found = format.read(path, Hints(L, row))
    require_row(path, row, found.n_fields)
    setup, label = _described(path, format.model, Outline(found.N, found.extents, found.label))
    on_ensemble = _on_weight(path, label)
    return Configuration(setup, found.arrays, label, found.n_fields, found.warnings, on_ensemble)


def read_outline(path: Path, L: tuple[int, ...]) -> tuple[Setup, Label]:
    """What `read_silently` would give, if possible without reading the links."""
    format = formats.FORMATS.get(format_of(path) or "")
    if format and (outline := format.outline(path, Hints(L))):
        return _described(path, format.model, outline)
    found = read_silently(path, None, L)
    return found.setup, found.label


def _described(path: Path, model: str, outline: Outline) -> tuple[Setup, Label]:
    is_hypercube = len(set(outline.extents)) == 1
    sides = outline.extents[:1] if is_hypercube else outline.extents
    stated = read_stated(path, outline.label.theory)
    keys: dict[str, Any] = {"model": model, "N": outline.N, "L": sides, "method": "periodic"}
    return Setup.from_keys(keys | stated), outline.label._replace(theory=stated)


def _on_weight(path: Path, label: Label) -> tuple[str, ...]:
    if label.row and label.row.W:
        return (on_weight(path, "the field", label.row.W),)
    if not label.row and path.name.startswith(WEIGHTED):
        return (
            f"{path}: has a weight, without which it must not be averaged. That is in the "
            "weights.csv that was exported with it. Keep the two in one folder.",
        )
    return ()


def require_flags(path: Path, found: Setup, L: tuple[int, ...], N: int | None) -> None:
    extents = found.theory.shape
    if L and extents not in (L, L * len(extents)):
        raise InputError(f"{path}: has L = {list(extents)}, but --L is {list(L)}. Drop the flag.")
    own_N = found.as_keys()["N"]
    if N in (None, own_N):
        return
    if not found.uses("N"):
        raise InputError(f"{path}: is of the model {found.theory.model}, which has no N. Drop --N.")
    raise InputError(f"{path}: has N = {own_N} on {list(extents)}, but --N is {N}. Check it.")


def warn_of(path: Path, row: int | None, found: Configuration) -> None:
    choice = on_choice(path, row, found.n_fields, "Choose one with --row.")
    for warning in (*found.on_file, *choice, *found.on_ensemble):
        log.warning("%s", warning)


def on_choice(path: Path, row: int | None, count: int, remedy: str) -> tuple[str, ...]:
    if row is not None or count == 1:
        return ()
    return (f"{path}: holds {count} fields, and the first, row 0, is taken. {remedy}",)
