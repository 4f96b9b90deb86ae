"""What the rest of the program knows of a model without loading it, and so without numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from ne_mpi.config.measurement import Measurement
from ne_mpi.config.regions import Level, Tier
from ne_mpi.config.theory import Theory
from ne_mpi.lattice.defect import Defect

T = TypeVar("T", bound=Theory)


class Round(NamedTuple):
    """The local moves that a model does at once."""

    moves: int
    sites: Callable[[int], int]
    """How many a sweep of this margin visits, in one move."""


@dataclass(frozen=True, kw_only=True)
class Search:
    """Where `tune` begins."""

    lengths: tuple[int, ...] = (2, 3, 4, 6, 9, 16)
    """Of the defects."""
    move_lengths: tuple[int, ...] = (3, 4, 6, 9)
    most_open: Callable[[int], tuple[int, int]] = lambda width: (width // 4, max(1, width // 10))
    """The length and number of defects that thermalise a lattice of this width quickly."""
    updates: float = 0
    """How many a search needs in all, if five minutes may be too few."""
    links: Callable[[int], float] = lambda volume: volume ** (2 / 3) / 12
    """In all defects together. n defects cost n² in evolutions and save 1 / n in the prior."""
    steps_per_link: int = 64
    half_open: float = 0.1
    """A c_prior that saves work, and may still let the charge pass."""
    hierarchy: tuple[Tier, ...] = (Tier(6, 1), Tier(2, 2))
    swap_hierarchy: tuple[Tier, ...] = (Tier(4, 4), Tier(1, 4))
    """That of PTBC, which swaps after each region."""
    levels: tuple[tuple[Level, ...], ...] = (
        # Near the defects, heat baths dissipate less than over-relaxation.
        (Level(0, 1, 0), Level(1, 3, 0), Level(3, 12, 1), Level(6, 36, 2), Level(12, 108, 2)),
        (Level(0, 1, 0), Level(1, 4, 1), Level(3, 16, 2), Level(7, 64, 2)),
    )


@dataclass(frozen=True, kw_only=True)
class Description(Generic[T]):
    theory: type[T]
    measurement: type[Measurement] = Measurement
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """In place of those that the keys declare."""
    move_defaults: Mapping[str, Any] = field(default_factory=dict)
    """The same for local moves."""
    search: Search = Search()

    takes_bias: bool = False
    """Whether it is `Biasable`, as multicanonical runs need."""
    layer_kinds: int = 0
    """The kinds of variable that the layer of a flow moves, if the model has one."""

    reals_per_site: Callable[[T], int]
    """In a field."""
    stored_reals_per_site: Callable[[T], int] | None = None
    """In a packed field, if they are fewer."""
    is_always_double: bool = False
    table_bytes_per_site: int = 400
    working_bytes: Callable[[T, Any, int], int] = lambda theory, measurement, field_bytes: 0
    """What a measurement takes beside the field itself."""

    region_sites: Callable[[T, Defect, int], int] | None = None
    """What `Model.sites` gives for the margin of a region, by geometry alone."""
    round: Callable[[T, Defect, int], Round] | None = None
    """Likewise for its own `Patchwork`, if it has one, given the widest margin."""
    timing_sites: Callable[[T], int] = lambda theory: 2**14
    """The volume at which `--dry-run` times it: beyond the cache, yet swept in a moment."""
    shortest_side: Callable[[T], int] = lambda theory: 4
    """That a lattice may have, and still be swept by the kernels of a large one."""
    sweep_power: float = 1.0
    """The time of a sweep of the whole lattice grows as this power of the volume."""
    regions_see_all: bool = False
    """Whether turning to a region takes work on the whole lattice."""
    visit_cost: int = 1
    """Roughly how many heat baths a site visit is worth. It keeps the blocks of work short."""
