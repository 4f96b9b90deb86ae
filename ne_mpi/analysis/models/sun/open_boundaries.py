"""The time slices, and what they give between open boundaries.

There the charge of the whole lattice feels the ends. But far from them the correlator of the
charges q on two slices, C(d) = ⟨q(x0) q(x0 + d)⟩ - ⟨q⟩², is that of an infinite lattice, so

    χ = [C(0) + 2 C(1) + 2 C(2) + ...] / (the sites of a slice).

C falls off exponentially, and the sum ends where further terms would add only noise. This, like
every mean over the middle slices, holds only if the ends do not reach that far.
"""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Objection
from ne_mpi.analysis.models.sun.charge import smoothing_time
from ne_mpi.analysis.models.sun.scales import FROM_T0
from ne_mpi.analysis.results import Results
from ne_mpi.config.setup import Setup
from ne_mpi.models.sun.theory import GaugeTheory

_RADII = 2.5
_TAIL_SIGMAS = 3
_CLEAR_SIGMAS = 4
_SHIFT_SIGMAS = 2
_SLOWEST_DECAY = 0.9
_SMOOTHED = (*FROM_T0, "w0", "E_clover", "r0", "string_tension", "sigma", "chi")
_PROFILES = ("Q_slices", "E_slices")


def distance(setup: Setup) -> int:
    """2.5 smoothing radii √(8t), but at least half of the middle slices, and at most all."""
    count = len(setup.section(GaugeTheory).middle)
    radii = math.ceil(_RADII * math.sqrt(8 * smoothing_time(setup)))
    return min(max(radii, count // 2), count - 1)


def partial_sums(ensemble: Ensemble) -> list[Any]:
    """χ, summed to each distance in turn. C(d) is a mean over all pairs of middle slices."""
    theory = ensemble.setup.section(GaugeTheory)
    q = ensemble["Q_slices"][:, theory.middle]
    mean = 0.0 if theory.is_even_in_Q else ensemble.obs(q.mean(axis=1))
    sites = math.prod(theory.shape[1:])
    terms = []
    for d in range(distance(ensemble.setup) + 1):
        products = q[:, d:] * q[:, : q.shape[1] - d]
        C = ensemble.obs(products.mean(axis=1)) - mean**2
        terms.append((2 if d else 1) * C / sites)
    return list(accumulate(terms))


def derive(ensemble: Ensemble) -> dict[str, Any]:
    return {"chi": partial_sums(ensemble)[-1]} if _applies(ensemble) else {}


def annotate(results: Results, ensemble: Ensemble) -> None:
    for name in _PROFILES:
        if name in ensemble.names:
            results.details[name] = ensemble.estimates(ensemble[name])
    if _applies(ensemble):
        results.details["chi_distance"] = distance(ensemble.setup)
        results.details["chi_by_distance"] = [
            {"distance": d} | ensemble.estimate(chi)._asdict()
            for d, chi in enumerate(partial_sums(ensemble))
        ]


def objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    if not _applies(ensemble) or not ensemble.samples[0].has_errors:
        return
    reason = "The open lattice has no flat middle: its ends reach the middle slices. Raise L0."
    # Runs of format 3 and before have only the smoothed profile, which the ends reach further into.
    bare = "plaquette_slices" if "plaquette_slices" in ensemble.names else "E_slices"
    of_middle = ensemble[bare][:, ensemble.setup.section(GaugeTheory).middle].mean(axis=1)
    error = ensemble.estimate(ensemble.obs(of_middle)).error or 0
    if effect_of_ends(ensemble, bare) > _SHIFT_SIGMAS * error:
        yield Objection([name for name in results.names if name not in _PROFILES], reason)
    relative = effect_of_ends(ensemble, "E_slices") / results["E_clover"].value
    yield Objection(
        [
            name
            for name, (value, own_error) in results.estimates.items()
            if name in _SMOOTHED and relative * abs(value) > _SHIFT_SIGMAS * (own_error or 0)
        ],
        reason,
    )
    sums = partial_sums(ensemble)
    last = ensemble.estimate(sums[-1] - sums[-2])
    if abs(last.value) > _TAIL_SIGMAS * (last.error or 0):
        cause = f"The sum for χ has not settled at the distance {distance(ensemble.setup)}."
        yield Objection(["chi"], f"{cause} Raise L0, or smooth less.")


def effect_of_ends(ensemble: Ensemble, profile: str) -> float:
    """Estimate how far the ends shift the mean of this profile over the middle slices.

    In the middle itself, noise hides a shift of a few errors. But the effect falls exponentially
    with the distance from an end. So take the innermost step between two slices that is clear, and
    let all further steps fall as it did from the step before.
    """
    values = ensemble[profile]
    half = (values.shape[1] + 1) // 2
    first = int(half > 3)  # The end slices have an action of their own.
    folded = (values + values[:, ::-1])[:, first:half] / 2
    steps = [ensemble.estimate(ensemble.obs(step)) for step in np.diff(folded).T]
    clear = [x for x, (step, error) in enumerate(steps) if abs(step) > _CLEAR_SIGMAS * (error or 0)]
    if not clear:
        return 0.0
    x = clear[-1]
    sizes = [abs(step.value) for step in steps]
    nearer = max(x - 1, 0)
    decay = min(sizes[nearer + 1] / sizes[nearer], _SLOWEST_DECAY) if len(sizes) > 1 else 0.5
    middle = np.arange(ensemble.setup.section(GaugeTheory).middle.start, half) - first
    return float(sizes[x] / (1 - decay) * np.mean(decay ** np.maximum(middle - x, 0)))


def _applies(ensemble: Ensemble) -> bool:
    return ensemble.setup.theory.is_open and {*_PROFILES} <= {*ensemble.names}
