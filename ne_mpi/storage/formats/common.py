"""What a reader of any format is given, what it returns, and how it refuses."""

from pathlib import Path
from typing import NamedTuple

from ne_mpi.errors import InputError
from ne_mpi.models.protocol import Arrays


class Hints(NamedTuple):
    """What the user knows, for files that do not tell."""

    L: tuple[int, ...] = ()
    row: int = 0


class Found(NamedTuple):
    N: int
    extents: tuple[int, ...]
    """Time first."""
    arrays: Arrays


def damaged(path: Path, sign: str) -> InputError:
    return InputError(f"{path}: is damaged: {sign}. Copy the file again.")


def whole_number(path: Path, name: str, text: str | None, base: int = 10) -> int:
    """An entry of a header."""
    try:
        return int(text or "", base)
    except ValueError:
        raise _bad_entry(path, name, text) from None


def require_stated(path: Path, name: str, text: str, found: float) -> None:
    """Compare a mean over the links with what the header says."""
    try:
        stated = float(text)
    except ValueError:
        raise _bad_entry(path, name, text) from None
    if not abs(stated - found) <= 1e-5:  # As in Grid. Some writers sum in single precision.
        raise mismatch(path, name, stated, found)


def mismatch(path: Path, name: str, stated: float, found: float) -> InputError:
    return damaged(path, f"its {name} is {found:.10g}, but its header says {stated:.10g}")


def _bad_entry(path: Path, name: str, text: str | None) -> InputError:
    if text is None:
        return damaged(path, f"its header lacks {name}")
    return damaged(path, f"its header gives {name} as {text[:40]!r}, which is no number")
