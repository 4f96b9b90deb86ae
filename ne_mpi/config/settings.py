"""The typed, frozen settings of one run. docs/config.md describes every key."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

from ne_mpi.config.flow import Flow

FREE_KEYS = frozenset({"n_ev", "output", "checkpoint_every"})
"""The keys that may change between one start of a run and the next."""

Table: TypeAlias = tuple[tuple[float, float], ...]
"""Rows of Q and V."""


@dataclass(frozen=True)
class Layer:
    """A layer of the hierarchy: `repeats` updates of a region, each followed by the next layer."""

    margin: int
    repeats: int


@dataclass(frozen=True)
class Level:
    """One level of a local evolution: a region due at every `every`-th step."""

    margin: int
    every: int
    n_or: int = 4


@dataclass(frozen=True)
class Learned:
    """What the pilot of a multicanonical run has found. It follows from the other settings."""

    depth: float = 0.0
    """V(0) - V(±1), for `auto`."""
    strength: tuple[float, ...] = ()
    """The factor of V along the way. It is empty until the pilot has run."""
    visits: int = 0


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A checked config, with defaults filled in and files that it names read."""

    model: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    N: int = 0
    beta: float
    mass: float = 0.0
    theta: float = 0.0
    L: tuple[int, ...]

    method: str = "jarzynski"
    L_d: int = 0
    n_defects: int = 1
    c_prior: float = 0.0
    beta_prior: float = 0.0
    n_replicas: int = 0
    replicas: str | tuple[float, ...] = "linear"
    multicanonical: str | Table = "none"
    learned: Learned = Learned()

    n_step: int = 0
    schedule: str = "global"
    levels: tuple[Level, ...] = (Level(0, 1), Level(2, 4), Level(6, 16), Level(12, 64))
    protocol: str | tuple[float, ...] = "linear"
    friction: tuple[float, ...] = ()
    flow: Flow | None = None
    n_hold: int | str = "auto"
    hold_levels: tuple[Level, ...] = (Level(1, 1), Level(3, 2), Level(9, 4))

    n_relax: int = 1
    n_or: int = 4
    hierarchy: tuple[Layer, ...] = (Layer(2, 4), Layer(1, 2))
    precision: str = "double"
    start: str = "hot"
    start_sha256: str = ""
    n_therm: int = 0
    chains: int | str = "auto"
    seed: int = 0

    cooling_steps: int = 20
    gradient_flow: float = 0.0
    observables: tuple[str, ...] = ()
    save: tuple[str, ...] = ()

    n_ev: int = 1
    output: str = ""
    checkpoint_every: float = 60.0

    @property
    def has_defect(self) -> bool:
        return self.method in ("jarzynski", "ptbc", "ncmc")

    @property
    def has_work(self) -> bool:
        return self.method in ("jarzynski", "beta")

    @property
    def is_biased(self) -> bool:
        return self.multicanonical != "none"

    @property
    def potential(self) -> Table:
        if not isinstance(self.multicanonical, str):
            return self.multicanonical
        return tuple((Q, 0.0 - abs(Q) * self.learned.depth) for Q in (-1.0, 0.0, 1.0))

    @property
    def margins(self) -> set[int]:
        """The margins of all regions that this run sweeps."""
        parts = {
            "jarzynski": self.hierarchy + (self.levels if self.schedule == "local" else ()),
            "ptbc": self.hierarchy,
            "ncmc": self.levels + self.hold_levels,
        }
        of_layers = {self.flow.margin} if self.flow and self.has_defect else set()
        return {part.margin for part in parts.get(self.method, ())} | of_layers

    def chain_length(self, chain: int) -> int:
        """Evolutions are dealt to the chains in turn, so a larger n_ev only appends to each."""
        return len(range(chain, self.n_ev, int(self.chains)))

    def snapshot_at(self, index: int) -> int:
        """The number of updates after which a chain gives this snapshot."""
        return self.n_therm + index * self.n_relax

    def next_index(self, updates: int) -> int:
        """The first snapshot that a chain gives at or after so many updates."""
        return max(0, -((self.n_therm - updates) // self.n_relax))

    def as_dict(self) -> dict[str, Any]:
        """Plain lists, dicts, numbers and strings."""
        return dict(json.loads(json.dumps(asdict(self))))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Settings":
        """The inverse of `as_dict`. Nothing is checked, imported or read."""
        values: dict[str, Any] = {key: _frozen(value) for key, value in data.items()}
        values["learned"] = Learned(*map(_frozen, data.get("learned", {}).values()))
        for key in data.keys() & {"levels", "hold_levels"}:
            values[key] = tuple(Level(**level) for level in data[key])
        values["hierarchy"] = tuple(Layer(**layer) for layer in data["hierarchy"])
        values["flow"] = Flow.from_dict(data["flow"]) if data.get("flow") else None
        return cls(**values)

    def differences(self, other: "Settings") -> dict[str, tuple[Any, Any]]:
        """The keys, with both values, that make the two describe different ensembles."""
        mine, theirs = self.as_dict(), other.as_dict()
        del mine["learned"]
        for data in (mine, theirs):
            data["flow"] = data["flow"]["checksum"] if data["flow"] else "none"
            if digest := data.pop("start_sha256"):  # A start file may move, but not change.
                data["start"] = f"the file with SHA-256 {digest[:16]}"
        keys = [key for key in mine if key not in FREE_KEYS and mine[key] != theirs[key]]
        return {key: (mine[key], theirs[key]) for key in keys}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
