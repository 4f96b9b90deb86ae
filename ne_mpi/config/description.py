"""What the rest of the program knows of a model without loading it, and so without numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from ne_mpi.config.bias import Multicanonical
from ne_mpi.config.measurement import Measurement
from ne_mpi.config.rules import Rules
from ne_mpi.config.theory import Theory
from ne_mpi.lattice.defect import Defect

T = TypeVar("T", bound=Theory)


class Round(NamedTuple):
    """The local moves that a model does at once."""

    moves: int
    sites: Callable[[int], int]
    """The sites that a sweep of a given margin visits in one move."""


@dataclass(frozen=True, kw_only=True)
class Description(Generic[T]):
    theory: type[T]
    measurement: type[Measurement] = Measurement
    bias: type[Multicanonical] = Multicanonical
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The model's defaults, where they differ from those that the keys declare."""
    move_defaults: Mapping[str, Any] = field(default_factory=dict)
    """Its defaults for the method ncmc."""
    rules: Rules = field(default_factory=Rules)
    export_format: str = "authors"
    """The file format in which `export` writes its fields by default."""
    measures_checkpoints: bool = False
    """Whether `measure` takes a checkpoint without its run, like a file of another program."""

    takes_bias: bool = False
    """Whether it is `Biasable`, as multicanonical runs need."""
    layer_kinds: int = 0
    """The kinds of variable that the layer of a flow moves, if the model has one."""

    reals_per_site: Callable[[T], int]
    """The real numbers that a field holds for each site, in memory."""
    stored_reals_per_site: Callable[[T], int] | None = None
    """The real numbers that are stored for each site, if they are fewer."""
    is_always_double: bool = False
    table_bytes_per_site: int = 400
    working_bytes: Callable[[T, Any, int], int] = lambda theory, measurement, field_bytes: 0
    """The memory that a measurement takes beside the field itself."""

    region_sites: Callable[[T, Defect, int], int] | None = None
    """What `Model.sites` gives for the margin of a region, by geometry alone."""
    round: Callable[[T, Defect, int], Round] | None = None
    """The local moves of one round, given their widest margin, if it does several at once."""
    timing_sites: Callable[[T], int] = lambda theory: 2**14
    """The volume at which `--dry-run` times it: beyond the cache, yet swept in a moment."""
    shortest_side: Callable[[T], int] = lambda theory: 4
    """The shortest side at which a lattice still uses the kernels of a large one."""
    sweep_power: float = 1.0
    """The time of a sweep of the whole lattice grows as this power of the volume."""
    regions_see_all: bool = False
    """Whether turning to a region takes work on the whole lattice."""
    visit_cost: int = 1
    """Roughly how many heat baths a site visit is worth. It keeps the blocks of work short."""
