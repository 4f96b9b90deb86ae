"""What is measured on each final field, and what is kept of it."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from ne_mpi.keys.document import Node
from ne_mpi.keys.section import Section, key
from ne_mpi.keys.values import choice, import_name, integer, list_of, real


def _read_save(key: str, node: Node) -> tuple[str, ...]:
    return tuple(sorted(set(list_of(choice("cooling", "work", "configurations"))(key, node))))


@dataclass(frozen=True, kw_only=True)
class Measurement(Section):
    """The measurement of a model without smoothing. A subclass names the smoothings it has."""

    cooling_steps: int = key(integer(0, 10_000), 20)
    gradient_flow: float = key(real(0, 1000), 0.0)
    observables: tuple[str, ...] = key(list_of(import_name), ())
    save: tuple[str, ...] = key(_read_save, ())

    smoothings: ClassVar[tuple[str, ...]] = ()
    """The keys of the smoothings that the model has."""

    def uses(self, name: str) -> bool:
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
