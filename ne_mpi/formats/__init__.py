"""The community's configuration files, one format in each module. docs/formats.md lists them.

`read_links` and `write_links` need no config. A format's module ends with its `Format`, and
`FORMATS` is the only list of them: the choices of `--format` and the messages follow from it.
"""

import logging
import os
from numbers import Integral
from pathlib import Path

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.formats import authors_gauge, authors_spins, hirep, ildg, milc, nersc, openqcd
from ne_mpi.formats.common import Format, Found, Hints, Writer, read_head, require_row
from ne_mpi.formats.label import TABLE, WEIGHTED, Label, list_row, with_listed_row
from ne_mpi.formats.links import find_twist, with_twist_found
from ne_mpi.lattice.protocol import Arrays

FORMATS: dict[str, Format] = {
    "ildg": ildg.FORMAT,
    "nersc": nersc.FORMAT,
    "milc": milc.FORMAT,
    "authors_gauge": authors_gauge.FORMAT,
    "authors_spins": authors_spins.FORMAT,
    # These have no magic number, so they are tried last.
    "hirep": hirep.FORMAT,
    "openqcd": openqcd.FORMAT,
}
_NO_LABEL = Label()
log = logging.getLogger(__name__)


def read_links(
    path: Path, row: int | None = None, L: tuple[int, ...] = ()
) -> tuple[np.ndarray, Label]:
    """The checked links U[x0, x1, x2, x3, μ, row, column] of a gauge file, and their label.

    `row` picks one of several fields. `L` is for a file that does not state its extents.
    """
    found = read_field(path, row, L)
    if found.model != "sun":
        raise InputError(f"{path}: is of the model {found.model}. Give an SU(N) gauge field.")
    for warning in found.warnings:
        log.warning("%s", warning)
    return found.arrays["U"], found.label


def write_links(path: Path, U: np.ndarray, format: str = "ildg", label: Label = _NO_LABEL) -> None:
    """Write links so that `read_links` gives their twist, boundary and weight back, or refuse."""
    write_field(path, "sun", {"U": U}, format, label)


def head_of(path: Path) -> bytes:
    """The first bytes of a file, by which its format is known."""
    if os.path.exists(path) and not os.path.isfile(path):  # A pipe could not be read twice.
        raise InputError(f"{path}: is not a plain file. Give a file.")
    try:
        return read_head(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Give a file.") from None


def recognise(head: bytes) -> str | None:
    """The format of a file that begins with these bytes."""
    return next((name for name, format in FORMATS.items() if format.recognises(head)), None)


def read_field(path: Path, row: int | None = None, L: tuple[int, ...] = ()) -> Found:
    """The field of any model. A twist that the file does not state is looked for in its links."""
    found = _format_of(path).read(path, Hints(L, whole_row(row)))
    require_row(path, row or 0, found.n_fields)
    label = _with_row(path, found.label)
    if found.model == "sun":
        label = with_twist_found(path, found.arrays["U"], label)
    return found._replace(label=label).chosen(path, row)


def read_outline(path: Path, L: tuple[int, ...] = ()) -> Found:
    """What the header of a file shows, without its links. It may yet prove to be damaged."""
    format = _format_of(path)
    found = format.outline(path, Hints(L)) or format.read(path, Hints(L))
    return found._replace(arrays={}, label=_with_row(path, found.label))


def whole_row(row: int | None) -> int:
    if not isinstance(row, Integral | None):
        raise InputError(f"--row is {row!r}. Give a whole number.")
    return int(row or 0)


def _format_of(path: Path) -> Format:
    if name := recognise(head_of(path)):
        return FORMATS[name]
    *others, last = dict.fromkeys(format.title for format in FORMATS.values())
    raise InputError(
        f"{path}: is no configuration of {', '.join(others)} or {last}, or its header is damaged. "
        "Check the path."
    )


def _with_row(path: Path, label: Label) -> Label:
    label = with_listed_row(path, label)
    if not label.row and path.name.startswith(WEIGHTED):
        raise InputError(
            f"{path}: must be weighted, and no {TABLE} beside it gives its weight. Copy that from "
            "the export."
        )
    return label


def write_field(path: Path, model: str, arrays: Arrays, format: str, label: Label) -> None:
    """The table is written first, so that a file is never there without its weight."""
    writer = require_fit(path, model, arrays, format, label)
    list_row(path, label.row if not writer.states_label or _is_listed(path) else None)
    writer.write(path, arrays, label)


def require_fit(path: Path, model: str, arrays: Arrays, format: str, label: Label) -> Writer:
    """Refuse a format from which this field could not be read back as what it is."""
    writer = writer_of(path, model, format)
    writer.check(path, arrays, label)
    is_twist_unstated = any(label.twist) and not writer.states_label
    if is_twist_unstated and find_twist(path, arrays["U"], label.is_open)[0] != label.twist:
        raise InputError(
            f"{path}: the format {format} cannot state a twist, and these links are too rough to "
            "show theirs. Write ildg or nersc."
        )
    return writer


def _is_listed(path: Path) -> bool:
    return with_listed_row(path, _NO_LABEL).row is not None


def writer_of(path: Path, model: str, format: str) -> Writer:
    writers = {f.writer.flag: f.writer for f in FORMATS.values() if f.writer and f.model == model}
    if format not in writers:
        remedy = f"Choose {' or '.join(writers)}" if writers else "Read it with h5py"
        raise InputError(f"{path}: the format {format} cannot hold the model {model}. {remedy}.")
    return writers[format]


def choices() -> list[str]:
    """The values of `--format`, each once."""
    return list(dict.fromkeys(f.writer.flag for f in FORMATS.values() if f.writer))
