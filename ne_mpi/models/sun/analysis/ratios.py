"""Products of results in which the lattice spacing cancels, so that they have a continuum limit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple


class Ratio(NamedTuple):
    label: str
    formula: str
    powers: dict[str, float]
    """Of the results that are its factors."""


RATIOS = {
    "t0sq_chi": Ratio("t0²χ", r"t_0^2 \chi", {"t0": 2, "chi": 1}),
    "w0sq_over_t0": Ratio("w0²/t0", "w_0^2/t_0", {"w0": 2, "t0": -1}),
    "t0_over_r0sq": Ratio("t0/r0²", "t_0/r_0^2", {"t0": 1, "r0": -2}),
    "t0_sigma": Ratio("t0 σ", r"t_0 \sigma", {"t0": 1, "string_tension": 1}),
    "r0sq_sigma": Ratio("r0²σ", r"r_0^2 \sigma", {"r0": 2, "string_tension": 1}),
    "r0_4_chi": Ratio("r0⁴χ", r"r_0^4 \chi", {"r0": 4, "chi": 1}),
    "chi_over_sigmasq": Ratio("χ/σ²", r"\chi/\sigma^2", {"chi": 1, "string_tension": -2}),
}


def derive(known: Mapping[str, Any]) -> dict[str, Any]:
    """Those whose factors are all known."""
    return {
        name: math.prod(known[factor] ** power for factor, power in ratio.powers.items())
        for name, ratio in RATIOS.items()
        if all(known.get(factor) is not None for factor in ratio.powers)
    }
