"""The plain Markov chain on the periodic lattice."""

from dataclasses import dataclass

from ne_mpi.config.method import Method


@dataclass(frozen=True, kw_only=True)
class Periodic(Method):
    name = "periodic"


METHOD = Periodic
