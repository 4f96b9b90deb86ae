"""The regions that a method sweeps: the entries of `hierarchy`, `levels` and `hold_levels`.

Each entry is a `Region`, and says how often it is due. sampling/schedules.py turns a list of them
into `Sweeps`, which is all that a model sees. docs/method.md has examples.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ne_mpi.config.sections import read_n_or
from ne_mpi.errors import SettingError
from ne_mpi.keys.section import key
from ne_mpi.keys.values import integer, list_of, record

_read_margin = integer(0, 16384)


@dataclass(frozen=True)
class Region:
    """All that lies within `margin` sites of a defect."""

    margin: int


@dataclass(frozen=True)
class Tier(Region):
    """A tier of the hierarchy: `repeats` updates of a region, each followed by the next tier."""

    repeats: int


@dataclass(frozen=True)
class Level(Region):
    """A level of a local schedule: a region that is due at every `every`-th step."""

    every: int
    n_or: int = 4


def tiers_key(*default: Tier) -> Any:
    read = list_of(record(Tier, {"margin": _read_margin, "repeats": integer(1, 10_000)}, 2))
    return key(read, default, restore=lambda stored: tuple(Tier(**tier) for tier in stored))


def levels_key(*default: Level) -> Any:
    parts = {"margin": _read_margin, "every": integer(1, 10**7), "n_or": read_n_or}
    read = list_of(record(Level, parts, 2))
    return key(read, default, restore=lambda stored: tuple(Level(**level) for level in stored))


def check_levels(name: str, levels: tuple[Level, ...]) -> None:
    every = [level.every for level in levels]
    if every[:1] != [1] or any(b <= a or b % a for a, b in pairwise(every)):
        raise SettingError(
            name,
            f"the levels are due every {every} steps. Begin with 1, and make each a larger "
            "multiple of the one before.",
        )
