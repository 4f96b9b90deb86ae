"""The theory: all that decides the distribution of the fields.

Two runs are the same physics if their theories are equal. Each model has a subclass, with its own
keys and the terms of its action.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from ne_mpi.errors import SettingError
from ne_mpi.keys import values
from ne_mpi.keys.document import Node
from ne_mpi.keys.section import Section, key
from ne_mpi.keys.values import integer, real
from ne_mpi.lattice.defect import Sides

SHORTEST_SIDE, LONGEST_SIDE = 4, 16384
read_N = integer(2, 4096)
_NUMERALS = {2: "two", 4: "four"}


def _read_sides(key: str, node: Node) -> Sides:
    sides = node.value if isinstance(node.value, list) else [node]
    if not 1 <= len(sides) <= 8:
        node.fail(f"L has {len(sides)} sides. Write one number, or a list like [114, 57].")
    return tuple(integer(SHORTEST_SIDE, LONGEST_SIDE)(key, side) for side in sides)


def _read_options(key: str, node: Node) -> dict[str, Any]:
    return {name: values.anything(name, item) for name, item in node.items(key).items()}


@dataclass(frozen=True)
class Term:
    """One kind of term in an action."""

    name: str
    coefficient: float
    reach: int
    """A change at one site is felt by this term at most so many steps away, along each axis."""


@dataclass(frozen=True, kw_only=True)
class Theory(Section):
    model: str = key(None, "")
    """A name in the catalog, or a user's package.module:name."""
    options: dict[str, Any] = key(_read_options, {})
    beta: float = key(real(1e-6, 10_000), 0.0, required=True)
    theta: float = key(real(-10_000, 10_000), 0.0)
    L: Sides = key(_read_sides, (), required=True)
    """One number if all sides are equal."""

    dimensions: ClassVar[int | None] = None
    """A user's model has None, and gets L as it is given."""

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms of the action. Those of a user's model are not known."""
        return ()

    @property
    def reach(self) -> int:
        """The largest reach of a term. It decides which links may be updated together."""
        return max(term.reach for term in self.terms)

    @property
    def is_built_in(self) -> bool:
        return ":" not in self.model

    @property
    def shape(self) -> Sides:
        return self.L * (self.dimensions or 1) if len(self.L) == 1 else self.L

    @property
    def volume(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        """The side of the widest defect that fits."""
        return min(self.shape[1:]) if self.dimensions else self.L[-1]

    @property
    def is_open(self) -> bool:
        """Whether time has two ends. Then Q is no integer, and flows freely through them."""
        return False

    @property
    def charge_offset(self) -> float:
        """Q is this plus an integer."""
        return 0.0

    @property
    def is_even_in_Q(self) -> bool:
        """Whether Q and -Q are equally likely."""
        return not self.theta

    @property
    def key_without_layer(self) -> str | None:
        """A key that asks for a term which the layer of a learned flow lacks, if there is one."""
        return None

    def check(self) -> None:
        """Raise a SettingError for what is beyond the model."""
        if (d := self.dimensions) and len(self.L) not in (1, d):
            sides = ", ".join(f"L{mu}" for mu in range(d))
            count = _NUMERALS.get(d, d)
            raise SettingError("L", f"{self.model} has {count} dimensions. Give L or [{sides}].")

    def __str__(self) -> str:
        """The model, its own keys where they matter, and the point."""
        own = {name: k for name, k in self.declared().items() if name not in Theory.declared()}
        shown = [
            name for name, k in own.items() if k.is_required or getattr(self, name) != k.default
        ]
        parts = [self.model, *(f"{name} = {getattr(self, name)}" for name in shown)]
        parts += [f"β = {self.beta}", f"L = {'×'.join(map(str, self.L))}"]
        return ", ".join(parts + ([f"θ = {self.theta}"] if self.theta else []))
