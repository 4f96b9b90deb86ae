"""A method: how fields with the right distribution are made. Each is a folder in methods/.

This class has what the rest of the program asks of one without running it. The answers here are
those of a plain periodic chain. `ingredients.py` has the keys that several methods share.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ne_mpi.config.description import Description
from ne_mpi.config.flow import Flow, read_flow, restore_flow
from ne_mpi.config.sampling import Sampling
from ne_mpi.keys.section import Section, key
from ne_mpi.lattice.protocol import Arrays


@dataclass(frozen=True, kw_only=True)
class Method(Section):
    flow: Flow | None = key(read_flow, None, restore=restore_flow)
    """Only evolutions take one. The others must see it, to refuse it."""

    name: ClassVar[str]
    defect_keys: ClassVar[tuple[str, ...]] = ()
    """Those of `Defect` that it uses."""
    has_work: ClassVar[bool] = False
    """Whether its snapshots go through evolutions, and so get a weight."""
    has_way: ClassVar[bool] = False
    """Whether its fields travel from a prior to the target. A bias must then be put on slowly."""
    has_patches: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ()
    """The optional methods of a model that it calls."""
    thermalisations: ClassVar[int] = 1
    """How many times `n_therm` updates a chain takes, at least, before its first snapshot."""
    unfreeze: ClassVar[str] = "Use a method with a defect"
    """What to do if Q barely moves."""

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        """Those that depend on the model, or on other keys."""
        return {}

    def check(self, sampling: Sampling) -> None:
        """Raise a SettingError if the keys do not fit together."""

    @property
    def margins(self) -> set[int]:
        """Of all the regions that it sweeps."""
        return set()

    @property
    def n_fields(self) -> int:
        """In the state of one chain."""
        return 1

    def table_bytes(self, sampling: Sampling) -> int:
        """The memory of its schedules."""
        return 0

    def way(self, target_beta: float, beta: float, c: np.ndarray) -> np.ndarray:
        """How far sweeps with these couplings are from the prior, 0, to the target, 1."""
        return c

    def pilot_keys(self) -> dict[str, Any]:
        """Those of the evolutions with which its bias is learned."""
        return {"method": "jarzynski", "c_prior": 0.0}

    def field_in(self, checkpoint: Arrays) -> Arrays:
        """The field of a chain, without what else the method keeps."""
        return checkpoint

    def caveat(self, beta: float) -> str | None:
        """Why that field is no sample of the theory, if it is none."""
        return None

    def shortened(self) -> Self:
        """With the fewest steps that still call the same kernels."""
        return self

    def with_margins(self, new: Callable[[int], int]) -> Self:
        """With new(margin) in the place of each margin."""
        flow = self.flow and replace(self.flow, margin=new(self.flow.margin))
        return replace(self, flow=flow)
