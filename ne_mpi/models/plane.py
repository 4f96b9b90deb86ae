"""What the descriptions of CP(N-1) and U(1) share."""

from typing import Any

from ne_mpi.config.regions import Level
from ne_mpi.config.sections import Theory
from ne_mpi.lattice.defect import Defect, count_region

MOVE_DEFAULTS: dict[str, Any] = {
    "c_prior": 0.08,
    "friction": (0.89, 0.99, 0.68, 0.37, 0.2, 0.13, 0.1, 0.085, 0.07, 0.06, 0.055),
    "levels": (Level(0, 1, 0), Level(1, 3, 0), Level(3, 9, 1), Level(6, 45, 9)),
    "hold_levels": (Level(2, 1, 2), Level(5, 2, 19), Level(11, 8, 99)),
    "n_or": 1,
}


def region_sites(theory: Theory, defect: Defect, margin: int) -> int:
    return count_region(defect, margin, theory.shape)
