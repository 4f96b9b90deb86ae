"""What the rest of the program knows of a model without loading it, and so without numba."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ne_mpi.config.settings import Layer, Level, Settings

OPTIONAL_KEYS = ("N", "mass", "cooling_steps", "gradient_flow")
"""The config keys that only some models have."""

PLANE_MOVES = {
    "c_prior": 0.08,
    "friction": (0.89, 0.99, 0.68, 0.37, 0.2, 0.13, 0.1, 0.085, 0.07, 0.06, 0.055),
    "levels": (Level(0, 1, 0), Level(1, 3, 0), Level(3, 9, 1), Level(6, 45, 9)),
    "hold_levels": (Level(2, 1, 2), Level(5, 2, 19), Level(11, 8, 99)),
    "n_or": 1,
}
"""Good local moves in two dimensions."""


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
    hierarchy: tuple[Layer, ...] = (Layer(6, 1), Layer(2, 2))
    swap_hierarchy: tuple[Layer, ...] = (Layer(4, 4), Layer(1, 4))
    """That of PTBC, which swaps after each region."""
    levels: tuple[tuple[Level, ...], ...] = (
        # Near the defects, heat baths dissipate less than over-relaxation.
        (Level(0, 1, 0), Level(1, 3, 0), Level(3, 12, 1), Level(6, 36, 2), Level(12, 108, 2)),
        (Level(0, 1, 0), Level(1, 4, 1), Level(3, 16, 2), Level(7, 64, 2)),
    )


@dataclass(frozen=True, kw_only=True)
class Description:
    """The defaults are those of a user's model, which has no description."""

    implementation: str
    """The `Model`, as package.module:name."""
    dimensions: int | None = None
    """None takes L as it is given."""
    keys: tuple[str, ...] = ("N", "cooling_steps")
    """Those of OPTIONAL_KEYS that apply."""
    required: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """In place of those of `Settings`."""
    move_defaults: Mapping[str, Any] = field(default_factory=dict)
    """The same for local moves."""
    takes_bias: bool = False
    """Whether it is `Biasable`, as multicanonical runs need."""
    check: Callable[[Settings], None] = lambda settings: None
    """Raises a SettingError for what is beyond this model."""
    reals_per_site: Callable[[Settings], int] = lambda settings: 2 * settings.N + 24
    """In a field. For a user's model this is a guess."""
    stored_reals_per_site: Callable[[Settings], int] | None = None
    """In a packed field, if they are fewer."""
    table_bytes_per_site: int = 400
    measuring_bytes: Callable[[Settings], int] = lambda settings: 0
    """What a measurement takes beside the field itself."""
    region_sites: Callable[[Settings, int], int] | None = None
    """What `Model.sites` gives for the margin of a region, by geometry alone."""
    patches: Callable[[Settings], tuple[int, Callable[[int], int]]] | None = None
    """Likewise the `count` and the `sites` of its own `Patchwork`, if it has one."""
    timing_sites: Callable[[Settings], int] = lambda settings: 2**14
    """The volume at which `--dry-run` times it: beyond the cache, yet swept in a moment."""
    sweep_power: float = 1.0
    """The time of a sweep of the whole lattice grows as this power of the volume."""
    regions_see_all: bool = False
    """Whether turning to a region takes work on the whole lattice."""
    visit_cost: int = 1
    """Roughly how many heat baths a site visit is worth. It keeps the blocks of work short."""
    analysis: str | None = None
    """The module with its derived quantities and their labels."""
    search: Search = Search()
    layer_kinds: int = 0
    """The kinds of variable that the layer of a flow moves, if the model has one."""

    def shape(self, settings: Settings) -> tuple[int, ...]:
        return settings.L * (self.dimensions or 1) if len(settings.L) == 1 else settings.L

    def volume(self, settings: Settings) -> int:
        return math.prod(self.shape(settings))

    def defect_links(self, settings: Settings) -> int:
        """In one defect."""
        return int(settings.L_d ** ((self.dimensions or 2) - 1))

    def field_bytes(self, settings: Settings) -> int:
        real = 4 if settings.precision == "single" else 8
        return self.volume(settings) * self.reals_per_site(settings) * real

    def stored_bytes(self, settings: Settings) -> int:
        stored = self.stored_reals_per_site or self.reals_per_site
        return self.field_bytes(settings) * stored(settings) // self.reals_per_site(settings)
