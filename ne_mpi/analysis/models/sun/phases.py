"""The phases of the lattice theory: the bulk transition, and finite temperature."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Objection
from ne_mpi.analysis.results import Results
from ne_mpi.models.sun.theory import GaugeTheory

_FIRST_ORDER_FROM_N = 5  # Lucini, Teper and Wenger, hep-lat/0502003.
_STRONG_PLAQUETTE = 0.48
"""The plaquette jumps over this value at the bulk transition of Wilson's action."""


def is_thermal(theory: GaugeTheory) -> bool:
    return not theory.is_open and theory.shape[0] < min(theory.shape[1:])


def derive(ensemble: Ensemble, known: Mapping[str, Any]) -> dict[str, Any]:
    theory = ensemble.setup.section(GaugeTheory)
    if theory.is_open:  # No loop winds around an open time.
        return dict.fromkeys(("polyakov", "polyakov_im", "polyakov_abs"))
    found = {"chi_over_T4": known["chi"] * theory.shape[0] ** 4} if is_thermal(theory) else {}
    if "polyakov_abs" in known:
        variance = ensemble.obs(ensemble["polyakov_abs"] ** 2) - known["polyakov_abs"] ** 2
        found["polyakov_susceptibility"] = math.prod(theory.shape[1:]) * variance
    return found


def objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    """A chain can stay on the strong side of a first-order transition for ever."""
    theory = ensemble.setup.section(GaugeTheory)
    if theory.N < _FIRST_ORDER_FROM_N or theory.c1 or "plaquette" not in ensemble.names:
        return
    weak_side_begins = 2 * theory.N**2 * (0.348 - 0.37 / theory.N**2)
    is_strong = ensemble["plaquette"] < _STRONG_PLAQUETTE
    if theory.beta > weak_side_begins and is_strong.any():
        yield Objection(
            results.names,
            f"The run is in the wrong phase: {is_strong.mean():.0%} of its fields lie on the "
            "strong side of the bulk transition, which does not lead to the continuum. Begin "
            "anew with `start: cold`.",
        )
