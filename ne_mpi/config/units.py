"""Physical units: the keys `spacing`, `box` and `temperature`, and what they say together."""

from collections.abc import Mapping
from typing import Any

from ne_mpi.keys.document import Node
from ne_mpi.keys.values import real

HBAR_C = 197.327
"""In MeV fm."""


def read_box(key: str, node: Node) -> tuple[float, ...]:
    sides = node.value if isinstance(node.value, list) else [node]
    if len(sides) not in (1, 4):
        node.fail(f"box has {len(sides)} sides. Write one length in fm, or a list of four.")
    box = tuple(real(0.01, 1000)(key, side) for side in sides)
    return box[:1] if len(set(box)) == 1 else box


def planned_spacing(keys: Mapping[str, Any], shape: tuple[int, ...]) -> float | None:
    """In fm, if the keys ask for one. It gives way so that the shortest side of a box is exact."""
    if keys.get("temperature"):
        return float(HBAR_C / (keys["temperature"] * shape[0]))
    if keys.get("spacing") and keys.get("box"):
        return float(min(keys["box"]) / min(shape))
    return keys.get("spacing") or None
