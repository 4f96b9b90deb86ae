"""What the rest of the program knows of a model without loading it, and so without numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from ne_mpi.config.regions import Level, Tier
from ne_mpi.config.sections import Measurement, Multicanonical, Theory
from ne_mpi.lattice.defect import Defect

# Near the defects, heat baths dissipate less than over-relaxation.
_LEVELS = Level(0, 1, 0), Level(1, 3, 0), Level(3, 12, 1), Level(6, 36, 2), Level(12, 108, 2)


class Rules:
    """`theory` is always the model's own `Theory`."""

    frozen_method: ClassVar[str] = "jarzynski"
    """The method for a point at which the periodic chain is frozen."""
    planned: ClassVar[Mapping[str, Any]] = {"precision": "single"}
    """Keys for any run that is planned."""
    with_bias: ClassVar[Mapping[str, Any]] = {}
    """The method and its keys for a run with a bias, if that changes the choice."""
    recommended: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "jarzynski": {
            "c_prior": 0.1,
            "n_or": 9,
            "hierarchy": (Tier(6, 2), Tier(2, 2)),
            "levels": _LEVELS,
        },
        "ptbc": {"hierarchy": (Tier(4, 4), Tier(1, 4)), "replicas": "tuned"},
        "exchange": {"hierarchy": (Tier(6, 2), Tier(2, 4))},
    }
    """For each method, the keys that are better than its defaults."""
    defects_per_box: ClassVar[float] = 2.5
    """How many defects suit a box of side ℓ."""
    periodic_interval: ClassVar[int] = 3
    """Updates between a pilot's measurements. A defect pays if Q takes over a dozen of them."""
    results: ClassVar[tuple[str, ...]] = ()
    """The model's own results that `target_error` may name, beside its ratios."""

    def defaults(self, theory: Any, spacing: float | None, flow: float) -> dict[str, Any]:
        """The defaults of any config that depend on its point. Results do depend on these."""
        return {}

    def measurement(self, theory: Any, spacing: float | None, keys: Mapping[str, Any]) -> Any:
        """The keys that a target, physical units or `gradient_flow: auto` ask for."""
        return {}

    def length(self, theory: Any) -> float | None:
        """ℓ in lattice units, if it is known: a large box of this side has ⟨Q²⟩ ≈ 1."""
        return None

    def expected_Q2(self, theory: Any) -> float:
        """A rough value, which tells a frozen chain from a free one. It is 0 if unknown."""
        length = self.length(theory)
        return theory.volume / length ** len(theory.shape) if length else 0.0

    def is_frozen(self, theory: Any) -> bool:
        """Whether the periodic chain is so surely slow that it needs no trial."""
        return False

    def defect(self, theory: Any) -> dict[str, Any]:
        """The keys of a defect that charge passes through."""
        return {"L_d": 2}

    def most_defects(self, method: str) -> int:
        """A plan for this method has no more."""
        return 256

    def steps_per_link(self, theory: Any) -> float:
        """The local steps for each link with which a defect closes at Var W ≈ 1."""
        return 32

    def method_keys(self, theory: Any, method: str, L_d: int) -> dict[str, Any]:
        """`recommended`, for this point and this defect."""
        return dict(self.recommended.get(method, {}))

    def pilot_side(self, theory: Any) -> float:
        """A lattice of this side behaves like any larger one."""
        length = self.length(theory)
        return max(128, 2.3 * length) if length else float("inf")

    def measuring_cost(self, measurement: Any) -> float:
        """The cost of one measurement, in updates."""
        return 1 + 0.15 * measurement.cooling_steps * measurement.uses("cooling_steps")

    # A model that has physical units answers the rest too.

    def spacing(self, theory: Any) -> float | None:
        """An estimate in fm, or None if the model has no physical units."""
        return None

    def beta_at(self, theory: Any, spacing: float) -> float:
        """The inverse of `spacing`."""
        raise NotImplementedError

    def coarsest_spacing(self, theory: Any) -> float:
        """Beyond it the model describes no continuum theory."""
        raise NotImplementedError

    def scale_pilot(self, theory: Any, spacing: float) -> dict[str, Any] | None:
        """The keys of a run that measures the spacing, unless the estimate is good enough."""
        return None

    def measured_spacing(self, theory: Any, columns: Mapping[str, Any]) -> float:
        """The spacing in fm, from the records of the pilot that measures it."""
        raise NotImplementedError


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
    """The model's defaults for the method ncmc."""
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
