"""Parallel tempering on boundary conditions (Hasenbusch, arXiv:1706.04443)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Self

from ne_mpi.config.description import Description
from ne_mpi.config.ingredients import Hierarchy
from ne_mpi.config.sampling import Sampling
from ne_mpi.errors import SettingError
from ne_mpi.keys.section import key
from ne_mpi.keys.values import integer, list_of, real, word_or
from ne_mpi.lattice.protocol import Arrays


@dataclass(frozen=True, kw_only=True)
class PTBC(Hierarchy):
    n_replicas: int = key(integer(2, 1024), 0, required=True)
    replicas: str | tuple[float, ...] = key(
        word_or(("linear", "tuned"), list_of(real(0, 1))), "linear"
    )

    name = "ptbc"
    needs: ClassVar[tuple[str, ...]] = ("translate",)

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        is_listed = isinstance(given.get("replicas"), tuple)
        return {"n_replicas": len(given["replicas"])} if is_listed else {}

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if isinstance(c := self.replicas, str):
            return
        if len(c) != self.n_replicas or c[0] != 1 or any(b >= a for a, b in pairwise(c)):
            raise SettingError(
                "replicas",
                f"replicas is {list(c)}. Give n_replicas = {self.n_replicas} values of c that "
                "fall from 1.",
            )

    @property
    def n_fields(self) -> int:
        return self.n_replicas

    def field_in(self, checkpoint: Arrays) -> Arrays:
        return replica_in(checkpoint, 0) or checkpoint

    def shortened(self) -> Self:
        return replace(super().shortened(), n_replicas=2, replicas="linear")


def replica_in(arrays: Arrays, number: int) -> Arrays:
    """One field from the state of a chain."""
    prefix = f"replica{number}."
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}


METHOD = PTBC
