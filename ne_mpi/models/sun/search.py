"""Where `tune` begins for SU(N)."""

import math

import numpy as np

from ne_mpi.config.regions import Level, Tier
from ne_mpi.config.search import Search
from ne_mpi.models.sun.theory import ACTIONS, GaugeTheory

_LOWER_BETA = {"dbw2": 5.8, "iwasaki": 2.3, "symanzik": 1.3, "wilson": 1.0}
"""Roughly by this factor, an action's β at 0.1 fm lies below Wilson's."""
_TO_WHERE_CHARGE_PASSES = {
    "c_prior": 0.45,
    "levels": (Level(0, 1, 0), Level(1, 2, 1), Level(2, 12, 2), Level(3, 48, 4)),
}
"""A way from c = 1 that goes no further than it must, with wide regions for the slow modes."""


def length(theory: GaugeTheory) -> float:
    """χ^(-1/4) is about 11 spacings of 0.1 fm, and grows exponentially with b = β / 2N²."""
    factor = np.interp(theory.c1, [ACTIONS[name] for name in _LOWER_BETA], [*_LOWER_BETA.values()])
    b = theory.beta / (2 * theory.N**2)
    b_at_a_tenth = (0.355 - 0.19 / theory.N**2) / factor
    return max(6.0, 11 * math.exp(min(27 * (b - b_at_a_tenth), 10)))


SEARCH = Search(
    length=length,
    size=lambda theory: 0.3,
    shape="round",
    smallest=2,
    defects=1,
    steps_per_link=lambda theory: 75 * (theory.N**2 - 1),
    pilot_side=lambda length: max(8, 1.1 * length),
    updates=10_000,
    lowest_c=0.4,
    method="stbc",
    keys={
        "stbc": _TO_WHERE_CHARGE_PASSES,
        "jarzynski": {
            "c_prior": 0.1,
            "n_or": 9,
            "hierarchy": (Tier(2, 1),),
            "levels": (Level(0, 1, 0), Level(1, 6, 1), Level(2, 36, 2), Level(3, 432, 4)),
            "friction": (0.08, 0.13, 0.28, 0.7, 1, 0.55, 0.28, 0.19, 0.14),
        },
        "ptbc": {"n_or": 2, "hierarchy": (Tier(3, 2), Tier(2, 4), Tier(1, 8))},
        "exchange": {
            **_TO_WHERE_CHARGE_PASSES,
            "n_or": 9,
            "hierarchy": (Tier(3, 1),),
            "friction": (0.15, 0.7, 1, 0.9, 0.4, 0.17, 0.11),
        },
    },
)
