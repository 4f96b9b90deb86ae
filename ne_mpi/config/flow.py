"""A trained flow, as it stands in a config: plain numbers, and what they were trained for."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from ne_mpi.keys.document import Node
from ne_mpi.keys.section import as_tuples
from ne_mpi.keys.values import integer, list_of, real, text

VERSION = 1
UNIT = 7
"""The weights of a hidden unit: of three invariants and the way, its bias, and of ρ0 and ρ1."""
_AGAIN = "Restore it, train it again, or write `flow: none`."
Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Flow:
    version: int = VERSION
    model: str
    N: int
    method: str
    margin: int
    """The margin of the region that its layers move, or -1 for the whole lattice."""
    knots: Rows
    """For each kind of variable: ρ0, ρ1, ρ0, ρ1, ... at evenly spaced points of the way."""
    units: Rows
    """For each kind: its hidden units, one after the other."""
    checksum: str = ""

    def __str__(self) -> str:
        return self.checksum

    def with_values(self, knots: Iterable[Any], units: Iterable[Any]) -> "Flow":
        """The flow with new weights, which come as one array for each kind of variable."""
        return replace(self, knots=_rounded(knots), units=_rounded(units)).with_checksum()

    def with_checksum(self) -> "Flow":
        content = json.dumps(asdict(replace(self, checksum="")))
        return replace(self, checksum=f"crc-{zlib.crc32(content.encode()):08x}")


def restore_flow(stored: dict[str, Any] | None) -> Flow | None:
    return Flow(**{name: as_tuples(value) for name, value in stored.items()}) if stored else None


def _rounded(arrays: Iterable[Any]) -> Rows:
    return tuple(tuple(float(f"{x:.5g}") + 0.0 for x in array.flat) for array in arrays)


_rows = list_of(list_of(real(-1e9, 1e9)))
_FIELDS: dict[str, Any] = {
    "version": integer(1, 10**9),
    "model": text,
    "N": integer(0, 10**9),
    "method": text,
    "margin": integer(-1, 1),
    "knots": _rows,
    "units": _rows,
    "checksum": text,
}


def read_flow(key: str, node: Node) -> Flow | None:
    if isinstance(node.value, str) and node.value.strip().lower() in ("", "none"):
        return None
    if not isinstance(node.value, dict):
        node.fail(f"flow is {node.shown()}. Write none, or take the config that `train` writes.")
    if "version" in node.value and _FIELDS["version"]("version", node.value["version"]) > VERSION:
        node.fail("the flow comes from a newer release. Upgrade ne-mpi, or train it again.")
    if wrong := sorted(node.value.keys() ^ _FIELDS.keys()):
        cause = f"lacks {wrong[0]}" if wrong[0] in _FIELDS else f"has a key {wrong[0][:40]!r}"
        node.fail(f"the flow is damaged: it {cause}. {_AGAIN}")
    flow = Flow(**{name: _FIELDS[name](f"flow.{name}", n) for name, n in node.value.items()})
    knots = {*map(len, flow.knots)}
    units = {*map(len, flow.units)}
    is_table = len(flow.knots) == len(flow.units) and len(knots) == len(units) == 1
    if not is_table or min(knots) < 4 or min(knots) % 2 or min(units) % UNIT:
        node.fail(f"the flow is damaged: its rows have the wrong lengths. {_AGAIN}")
    if flow != flow.with_checksum():
        node.fail(f"the flow is damaged: its values do not match its checksum. {_AGAIN}")
    return flow
