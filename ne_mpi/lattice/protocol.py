"""What a model must offer. docs/models.md works through an example."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ne_mpi.keys.paths import Table

Field: TypeAlias = Any
"""A configuration in whatever form suits the model. Nothing else looks inside."""

Arrays: TypeAlias = dict[str, np.ndarray]
"""A configuration as named arrays: the form in which it is copied, sent and stored."""

WHOLE = -1
"""The margin that stands for the whole lattice."""


class Sweeps(NamedTuple):
    """A sequence of sweeps, as three arrays of equal length."""

    c: np.ndarray
    """The defect's coupling during each sweep."""
    margin: np.ndarray
    """The region: everything within this distance of a defect, or WHOLE."""
    heat_bath: np.ndarray
    """True for a heat bath, False for over-relaxation."""


class Swept(NamedTuple):
    """What sweeps under a bias give back, with an entry for each sweep."""

    defect_action: np.ndarray
    heat: np.ndarray
    """By how much the sweep has raised the bias, by changing Q."""


class ExactField(NamedTuple):
    """A field whose observables are known by formula."""

    arrays: Arrays
    values: Mapping[str, float]
    """What `measure` must find."""
    is_stationary: bool = True
    """Whether over-relaxation leaves it as it is, as it does with any solution of δS = 0."""


class Model(Protocol):
    """A theory with the action S = β (S_bulk + c S_defect).

    c = 1 is periodic and c = 0 is open. Further terms, such as θ's, depend on neither β nor c.
    All randomness must come from the `rng` that is passed in.
    """

    def sites(self, margin: int) -> int:
        """How many sites one sweep of this region visits."""

    def start(self, hot: bool, rng: np.random.Generator) -> Field:
        """A random (hot) or an ordered configuration."""

    def sweep(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator
    ) -> np.ndarray:
        """Do the sweeps in place, each leaving exp(-S) stationary. Return S_defect after each."""

    def defect_action(self, field: Field) -> float:
        """S_defect."""

    def action(self, field: Field) -> float:
        """S_bulk + S_defect."""

    def translate(self, field: Field, rng: np.random.Generator) -> Field:
        """Shift a periodic configuration by a random vector."""

    def measure(self, field: Field) -> dict[str, Any]:
        """Numbers or arrays by name, with `energy` and `Q` among them. May overwrite the field."""

    def pack(self, field: Field) -> Arrays:
        """A copy from which `unpack` rebuilds the field bit for bit."""

    def unpack(self, arrays: Arrays) -> Field:
        """A new field, which shares no memory with the arrays."""


class Reversible(Model, Protocol):
    """A model that local moves can use. Each single update must obey detailed balance."""

    def sweep_back(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator
    ) -> np.ndarray:
        """As `sweep`, but each sweep does its single updates in the reverse order."""


class Biasable(Model, Protocol):
    """A built-in model that multicanonical runs can use. It may also have a `jump`."""

    def charge(self, field: Field) -> float:
        """The Q on which the bias depends."""

    def sweep_with_bias(
        self,
        field: Field,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        V: Table,
        strength: np.ndarray,
    ) -> Swept:
        """As `sweep`, with strength[n] V(Q) added to S during sweep n."""


class Flowing(Model, Protocol):
    """A built-in model with a layer. Threads that share a sweep add its work to `streams` rows."""

    def sweep_with_layers(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator, layers: Any
    ) -> np.ndarray:
        """As `sweep`, with the `Layers` of kernels/layers.py in place of some updates."""


class LocalBlocks(Protocol):
    """How local moves reach into a field. A built-in model has its own `local_blocks()`."""

    count: int
    """The moves in one round. They do not interact."""

    @property
    def sites(self) -> Callable[[int], int]:
        """How many a sweep of this margin visits, in one move."""

    @property
    def sweep(self) -> Callable[[Field, float, Sweeps, bool, np.random.Generator], np.ndarray]:
        """(patch, beta, sweeps, backward, rng) gives S_defect[n, move] after n ≥ 0 sweeps."""

    def places(self, rng: np.random.Generator) -> list[np.ndarray]:
        """The places of a round's moves, in groups that are swept together, with a row for each."""

    def cut(self, field: Field, place: np.ndarray) -> Field:
        """A copy of all that a group of moves needs."""

    def paste(self, field: Field, patch: Field, place: np.ndarray, kept: np.ndarray) -> Field:
        """The field with those moves that are kept."""
