"""The potential of a multicanonical run, as a table of Q and V.

V is linear between the rows, and constant outside.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from ne_mpi.keys.document import Node
from ne_mpi.keys.text import read_text
from ne_mpi.keys.values import real

Table: TypeAlias = tuple[tuple[float, float], ...]
"""Rows of Q and V."""

_number = real(-1e12, 1e12)


def read_table(path: Path) -> Table:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if words := line.partition("#")[0].split():
            place = f"{path}:{number}"
            rows.append(Node([Node(word, place) for word in words], place))
    return as_table(rows, Node("", f"{path}:1"))


def as_table(rows: Sequence[Node], whole: Node) -> Table:
    table: list[tuple[float, float]] = []
    for row in rows:
        words = row.value if isinstance(row.value, list) else [row]
        if len(words) != 2:
            row.fail(f"this row of the potential has {len(words)} value(s). Write Q, then V.")
        Q = _number("Q", words[0])
        V = _number("V", words[1])
        if table and table[-1][0] >= Q:
            row.fail(f"Q is {Q:g}, after {table[-1][0]:g}. Give each Q once, in rising order.")
        table.append((Q, V))
    if len(table) < 2:
        last = rows[-1] if rows else whole
        last.fail(f"the potential has {len(table)} row(s). Give Q and V in each of at least two.")
    return tuple(table)


def as_text(table: Table) -> str:
    return "".join(f"{Q!r} {V!r}\n" for Q, V in table)
