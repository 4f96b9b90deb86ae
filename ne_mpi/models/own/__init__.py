"""What is assumed of a user's model. docs/models.md says how to write one."""

from dataclasses import dataclass

from ne_mpi.config.description import Description
from ne_mpi.config.sections import Cooling, Theory, read_N
from ne_mpi.keys.section import key


@dataclass(frozen=True, kw_only=True)
class OwnTheory(Theory):
    N: int = key(read_N, 0)


DESCRIPTION = Description(
    theory=OwnTheory,
    measurement=Cooling,
    reals_per_site=lambda theory: 2 * theory.N + 24,  # A guess.
)
