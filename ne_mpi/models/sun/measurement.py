"""The keys that say what is measured on an SU(N) field, and which charge a bias sees."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ne_mpi.config.sections import Measurement, Multicanonical
from ne_mpi.errors import SettingError
from ne_mpi.keys.document import Node
from ne_mpi.keys.section import key
from ne_mpi.keys.values import choice, integer, real
from ne_mpi.models.sun.theory import GaugeTheory, read_switch


def _read_loop_sides(key: str, node: Node) -> tuple[int, ...]:
    sides = node.value if isinstance(node.value, list) else [node, node]
    if len(sides) not in (0, 2):
        node.fail("wilson_loops needs the largest loop. Write one side, or [R, T].")
    R_and_T = tuple(integer(0, 256)(key, side) for side in sides)
    return R_and_T if all(R_and_T) else ()


@dataclass(frozen=True, kw_only=True)
class GaugeMeasurement(Measurement):
    flow_action: str = key(choice("wilson", "symanzik"), "wilson")
    """The action whose gradient the flow follows."""
    flow_until: float = key(real(0, 1000), 0.0)
    """E and Q are recorded along the flow at least to this time, even beyond `gradient_flow`."""
    flow_every: int = key(integer(1, 10**9), 1)
    """Without `gradient_flow`, only the rows whose index this divides are flowed to that time."""
    flow_grid: str = key(choice("graded", "even"), "graded", before="even")
    """How the times are spaced at which they are recorded."""
    wilson_loops: tuple[int, ...] = key(_read_loop_sides, ())
    """The largest extents in space and in time, or nothing."""
    stout_steps: int = key(integer(0, 1000), 20)
    """The steps of smearing for the spatial links of the Wilson loops."""
    spectrum: bool = key(read_switch, False)
    """Whether the operators of torelons and glueballs are measured."""

    smoothings = ("cooling_steps", "gradient_flow")

    def uses(self, name: str) -> bool:
        if name in ("flow_action", "flow_until"):
            return bool(self.gradient_flow or self.flow_until)
        if name == "flow_every":
            return bool(self.flow_until) and not self.gradient_flow
        if name == "flow_grid":
            return bool(self.gradient_flow)
        return bool(self.wilson_loops) if name == "stout_steps" else super().uses(name)

    @property
    def smoothing(self) -> dict[str, Any]:
        return super().smoothing | {"flow_action": self.flow_action}

    def check(self, theory: GaugeTheory) -> None:
        largest = theory.width - 1, len(theory.middle) - 1
        if any(side > most for side, most in zip(self.wilson_loops, largest, strict=False)):
            cause = f"wilson_loops is {list(self.wilson_loops)}, too large for this lattice"
            raise SettingError("wilson_loops", f"{cause}. Choose at most {list(largest)}.")

    def shortened(self) -> Self:
        loops = (1, 1) if self.wilson_loops else ()
        return replace(
            super().shortened(),
            flow_until=0.0 if self.gradient_flow else min(self.flow_until, 0.01),
            wilson_loops=loops,
            stout_steps=min(self.stout_steps, 1),
        )


@dataclass(frozen=True, kw_only=True)
class CooledBias(Multicanonical):
    """A bias whose Q is the clover charge after a few steps of cooling."""

    bias_cooling: int = key(integer(0, 1000), 3)

    def uses(self, name: str) -> bool:
        return name != "bias_cooling" or self.is_on
