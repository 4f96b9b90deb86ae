"""The sections that every run has, whatever its method. A model may subclass them.

| Theory         | All that decides the distribution of the fields. Equal theories are one physics |
| Sampling       | How chains begin, and when they give a snapshot                                 |
| Measurement    | What is measured on each final field, and what is kept of it                    |
| Multicanonical | A potential V(Q) that is added to the action                                    |
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from ne_mpi.errors import SettingError
from ne_mpi.keys import paths, values
from ne_mpi.keys.document import Node
from ne_mpi.keys.paths import Table
from ne_mpi.keys.section import Section, as_tuples, key
from ne_mpi.keys.values import choice, import_name, integer, list_of, real, word_or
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


read_n_or = integer(0, 1000)


@dataclass(frozen=True, kw_only=True)
class Sampling(Section):
    n_relax: int = key(integer(1, 10**9), 1, required=True)
    n_or: int = key(read_n_or, 4)
    precision: str = key(choice("double", "single"), "double")
    start: str = key(word_or(paths.WORDS["start"], paths.start), "hot")
    start_sha256: str = key(None, "")
    """The checksum of the start, if that is a file."""
    n_therm: int = key(integer(0, 10**9), 0, required=True)
    chains: int | str = key(word_or(("auto",), integer(1, 65536)), "auto")
    seed: int = key(integer(0, 2**64 - 1), 0)

    @property
    def bytes_per_real(self) -> int:
        return 4 if self.precision == "single" else 8

    def snapshot_at(self, index: int) -> int:
        """The number of updates after which a chain gives this snapshot."""
        return self.n_therm + index * self.n_relax

    def next_index(self, updates: int) -> int:
        """The first snapshot that a chain gives at or after so many updates."""
        return max(0, -((self.n_therm - updates) // self.n_relax))


def _read_save(key: str, node: Node) -> tuple[str, ...]:
    return tuple(sorted(set(list_of(choice("cooling", "work", "configurations"))(key, node))))


@dataclass(frozen=True, kw_only=True)
class Measurement(Section):
    """The measurement of a model without smoothing. A subclass names the smoothings it has."""

    cooling_steps: int = key(integer(0, 10_000), 20)
    gradient_flow: float = key(real(0, 1000), 0.0)
    observables: tuple[str, ...] = key(list_of(import_name), ())
    save: tuple[str, ...] = key(_read_save, ())
    save_every: int = key(integer(1, 10**9), 1)
    """Configurations are saved for the rows of each chain whose index this divides."""

    smoothings: ClassVar[tuple[str, ...]] = ()
    """The keys of the smoothings that the model has."""

    def uses(self, name: str) -> bool:
        if name == "save_every":
            return "configurations" in self.save
        if name == "cooling_steps" and self.gradient_flow and self.uses("gradient_flow"):
            return False
        return name in self.smoothings or name not in ("cooling_steps", "gradient_flow")

    @property
    def smoothing(self) -> dict[str, Any]:
        """The keys on which the values of Q depend. Runs combine only if they agree on these."""
        return {"cooling_steps": self.cooling_steps, "gradient_flow": self.gradient_flow}

    def check(self, theory: Any) -> None:
        """Raise a SettingError for what does not fit on this theory's lattice."""

    def shortened(self) -> Self:
        """A measurement that calls the same kernels, and takes only a moment."""
        return replace(
            self,
            cooling_steps=min(self.cooling_steps, 1),
            gradient_flow=min(self.gradient_flow, 0.01),
        )


@dataclass(frozen=True, kw_only=True)
class Cooling(Measurement):
    smoothings = ("cooling_steps",)


@dataclass(frozen=True)
class Learned:
    """What the pilot of a multicanonical run has found. It follows from the keys."""

    depth: float = 0.0
    """V(0) - V(±1), as `multicanonical: auto` has found it."""
    strength: tuple[float, ...] = ()
    """The factor of V from the prior to the target. It is empty until the pilot has run."""
    visits: int = 0
    potential: Table = ()
    """The whole of V, for a model whose charge is continuous."""

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Learned":
        return cls(**{name: as_tuples(value) for name, value in data.items()})


@dataclass(frozen=True, kw_only=True)
class Multicanonical(Section):
    multicanonical: str | Table = key(
        word_or(paths.WORDS["multicanonical"], paths.potential), "none"
    )
    learned: Learned = key(None, Learned(), restore=Learned.from_dict)

    @property
    def is_on(self) -> bool:
        return self.multicanonical != "none"

    @property
    def potential(self) -> Table:
        if not isinstance(self.multicanonical, str):
            return self.multicanonical
        wedge = tuple((Q, 0.0 - abs(Q) * self.learned.depth) for Q in (-1.0, 0.0, 1.0))
        return self.learned.potential or wedge
