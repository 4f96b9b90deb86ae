"""The keys of SU(N), and its action as a sum over loops.

    S = -β Σ_loops coefficient × k × Re tr U_loop / N

k is c on every loop that holds a defect link, and 1 elsewhere.
"""

from dataclasses import dataclass

from ne_mpi.config.theory import Term, Theory, read_N
from ne_mpi.errors import SettingError
from ne_mpi.keys.section import key

LARGEST_N = 16


@dataclass(frozen=True, kw_only=True)
class GaugeTheory(Theory):
    N: int = key(read_N, 0, required=True)

    dimensions = 4

    @property
    def terms(self) -> tuple[Term, ...]:
        return (Term("plaquette", 1, reach=1),)

    def check(self) -> None:
        super().check()
        if self.N > LARGEST_N:
            raise SettingError("N", f"N is {self.N}, too large for sun. Choose 2 to {LARGEST_N}.")
        if self.theta:
            raise SettingError("theta", "the model sun has no imaginary theta. Remove this line.")
