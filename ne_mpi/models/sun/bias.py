"""The keys of a bias for SU(N). Its Q is the clover charge after a few steps of cooling."""

from dataclasses import dataclass

from ne_mpi.config.bias import Multicanonical
from ne_mpi.keys.section import key
from ne_mpi.keys.values import integer


@dataclass(frozen=True, kw_only=True)
class CooledBias(Multicanonical):
    bias_cooling: int = key(integer(0, 1000), 3)

    def uses(self, name: str) -> bool:
        return name != "bias_cooling" or self.is_on
