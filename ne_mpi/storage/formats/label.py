"""What a file says of its field beyond the links: its theory, and its place in a run.

In an ILDG file this is the user's record, `scidac-record-xml`, which other programs keep as text.
"""

import html
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from ne_mpi.errors import InputError

THEORY_KEYS = ("action", "beta", "theta", "twist", "boundary")
WEIGHT_NOTE = (
    "This field must be weighted. The mean of O is sum(O exp(-W)) / sum(exp(-W)) over the fields "
    "of the ensemble. A plain average is wrong."
)
_CREATOR = "<creator>ne-mpi</creator>"


class Row(NamedTuple):
    """The place of a field in its run. Its weight is exp(-W)."""

    chain: int
    index: int  # type: ignore[assignment]
    W: float
    origin: str = ""
    """The config of that run as JSON, if it is known. See storage/origin.py."""


class Label(NamedTuple):
    theory: Mapping[str, Any] = MappingProxyType({})
    """Those of THEORY_KEYS that are stated."""
    row: Row | None = None

    @property
    def is_open(self) -> bool:
        return self.theory.get("boundary") == "open"

    def opened(self) -> "Label":
        return self._replace(theory={**self.theory, "boundary": "open"})


def parse_row(chain: str, index: str, W: str, origin: str) -> Row:
    """Raise a ValueError if these are no chain, index and W."""
    row = Row(int(chain), int(index), float(W), origin)
    if not (0 <= row.chain < 2**16 and 0 <= row.index < 10**9 and math.isfinite(row.W)):
        raise ValueError(row)
    return row


def as_xml(label: Label) -> str:
    tags = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in label.theory.items()
    }
    if row := label.row:
        tags |= {"chain": str(row.chain), "index": str(row.index), "W": repr(row.W)}
        tags["note"] = WEIGHT_NOTE if row.W else "The weight of this field, exp(-W), is 1."
        tags["origin"] = row.origin
    body = "".join(
        f"<{name}>{html.escape(text, quote=False)}</{name}>" for name, text in tags.items()
    )
    return f'<?xml version="1.0" encoding="UTF-8"?><info>{_CREATOR}{body}</info>'


def from_xml(path: Path, text: str) -> Label:
    """The values of the theory are still text. Other programs' records give an empty label."""
    if _CREATOR not in text:
        return Label()
    tags = {name: html.unescape(body) for name, body in re.findall(r"<(\w+)>([^<]*)</\1>", text)}
    theory = {name: tags[name] for name in THEORY_KEYS if name in tags}
    if not tags.keys() & {"chain", "index", "W", "note"}:
        return Label(theory)
    try:
        return Label(theory, parse_row(tags["chain"], tags["index"], tags["W"], tags["origin"]))
    except (KeyError, ValueError):
        raise InputError(
            f"{path}: is damaged: its record lacks a sound chain, index or W. Copy the file again."
        ) from None
