"""The charge and the energy on time slices, and χ between open boundaries.

There the charge of the whole lattice feels the ends. But far from them the correlator of the
charges q on two slices, C(d) = ⟨q(x0) q(x0 + d)⟩ - ⟨q⟩², is that of an infinite lattice, so

    χ = [C(0) + 2 C(1) + 2 C(2) + ...] / (the sites of a slice).

C falls off exponentially, and the sum ends where further terms would add only noise.
"""

import math
from itertools import accumulate
from typing import Any

from ne_mpi.analysis.arrays import estimates_of
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.results import Results
from ne_mpi.config.setup import Setup
from ne_mpi.models.sun.theory import GaugeTheory

_RADII = 2.5
_COOLING_STEPS_PER_TIME = 3
_TAIL_SIGMAS = 3


def distance(setup: Setup) -> int:
    """2.5 smoothing radii √(8t), but at least half of the middle slices, and at most all."""
    measurement = setup.measurement
    time = measurement.gradient_flow or measurement.cooling_steps / _COOLING_STEPS_PER_TIME
    count = len(setup.section(GaugeTheory).middle)
    return min(max(math.ceil(_RADII * math.sqrt(8 * time)), count // 2), count - 1)


def partial_sums(ensemble: Ensemble, setup: Setup) -> list[Any]:
    """χ, summed to each distance in turn. C(d) is a mean over all pairs of middle slices."""
    theory = setup.section(GaugeTheory)
    q = ensemble["Q_slices"][:, theory.middle]
    mean = 0.0 if theory.is_even_in_Q else ensemble.obs(q.mean(axis=1))
    sites = math.prod(theory.shape[1:])
    terms = []
    for d in range(distance(setup) + 1):
        products = q[:, d:] * q[:, : q.shape[1] - d]
        C = ensemble.obs(products.mean(axis=1)) - mean**2
        terms.append((2 if d else 1) * C / sites)
    return list(accumulate(terms))


def derive(ensemble: Ensemble, setup: Setup) -> dict[str, Any]:
    if setup.theory.is_open and "Q_slices" in ensemble.names:
        return {"chi": partial_sums(ensemble, setup)[-1]}
    return {}


def annotate(results: Results, ensemble: Ensemble, setup: Setup) -> None:
    for name in ("Q_slices", "E_slices"):
        if name in ensemble.names:
            results.details[name] = estimates_of(ensemble, ensemble[name])
    if not (setup.theory.is_open and "Q_slices" in ensemble.names):
        return
    sums = partial_sums(ensemble, setup)
    results.details["chi_distance"] = distance(setup)
    results.details["chi_by_distance"] = [
        {"distance": d} | ensemble.estimate(chi)._asdict() for d, chi in enumerate(sums)
    ]
    last = ensemble.estimate(sums[-1] - sums[-2])
    if last.error and abs(last.value) > _TAIL_SIGMAS * last.error:
        results.warnings.append(
            f"The sum for χ has not settled at the distance {distance(setup)}: its last term is "
            f"{last}. Use a longer lattice in time, or smooth less."
        )
