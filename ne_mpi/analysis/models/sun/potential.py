"""Sommer's scale r0 and the string tension σ, from the force between static quarks.

A string gives F(r) = σ + e / r², which is a line in 1 / r². r0 is where r² F = 1.65, so
r0² = (1.65 - e) / σ for the line through the two forces around it. A third, at a shorter distance,
would be far more precise than these two, and would pull r0 by several errors.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Objection
from ne_mpi.analysis.fits.least_squares import fit_line
from ne_mpi.analysis.models.sun.scales import box_is_too_small
from ne_mpi.analysis.models.sun.wilson_loops import FIRST_T, Potential, improved_distances
from ne_mpi.analysis.results import Results
from ne_mpi.models.sun.theory import GaugeTheory

SOMMER = 1.65
_T0_OVER_R0_SQUARED = 0.111
_STRING_FROM = 0.4  # In units of r0. At shorter distances, the running coupling bends the line.
_NOISIEST_FORCE = 0.3  # These three are relative errors.
_NOISIEST_R0 = 0.1
_NOISIEST_TENSION = 0.25
_TOO_NOISY = "The Wilson loops are too noisy. Measure more fields, or try another stout_steps."


class _NoScale(Exception):
    """Says why, with the remedy."""


def derive(ensemble: Ensemble) -> dict[str, Any]:
    if (loops := ensemble.common_column("wilson_loops")) is None:
        return {}
    try:
        return _scales(ensemble, Potential(ensemble, loops))
    except _NoScale:
        return {}


def annotate(results: Results, ensemble: Ensemble) -> None:
    if (loops := ensemble.common_column("wilson_loops")) is None:
        return
    potential = Potential(ensemble, loops)
    r_I = improved_distances(potential.R, ensemble.setup.section(GaugeTheory).c1)
    results.details["potential"] = [
        {"r": r, "t": V.t} | ensemble.estimate(V.obs)._asdict() for r, V in potential.V.items()
    ]
    results.details["force"] = [
        {"r": r_I[r], "t": F.t} | ensemble.estimate(F.obs)._asdict() for r, F in potential.F.items()
    ]


def objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    tension = ("string_tension",) if "torelon" in ensemble.names else ("string_tension", "sigma")
    if (loops := ensemble.common_column("wilson_loops")) is None:
        if any("wilson_loops" in sample.columns for sample in ensemble.samples):
            cause = "The runs differ in their wilson_loops. Analyse them one by one."
            yield Objection(("r0", *tension, "potential", "force"), cause)
    elif "r0" not in results:
        try:
            _scales(ensemble, Potential(ensemble, loops))
        except _NoScale as cause:
            yield Objection(("r0", *tension), str(cause))
    elif reason := box_is_too_small(ensemble, _T0_OVER_R0_SQUARED * results["r0"].value ** 2):
        yield Objection(("r0", *tension), reason)
    elif "string_tension" not in results:
        yield Objection(tension, _TOO_NOISY)


def _scales(ensemble: Ensemble, potential: Potential) -> dict[str, Any]:
    if potential.T <= FIRST_T or potential.R < 3:
        raise _NoScale("The Wilson loops are too small. Raise wilson_loops to at least [3, 3].")
    r_I = improved_distances(potential.R, ensemble.setup.section(GaugeTheory).c1)
    forces = {
        r_I[r]: force.obs
        for r, force in potential.F.items()
        if _is_known(ensemble, force.obs, _NOISIEST_FORCE)
    }
    sigma, e = _string(ensemble, forces, _around_r0(forces, r_I[potential.R]))
    r0_squared = (SOMMER - e) / sigma
    if not _is_known(ensemble, r0_squared, 2 * _NOISIEST_R0):
        raise _NoScale(_TOO_NOISY)
    found = {"r0": np.sqrt(r0_squared)}
    far = [r for r in forces if r >= _STRING_FROM * float(found["r0"])]
    if len(far) >= 2:
        sigma, _ = _string(ensemble, forces, far)
        if _is_known(ensemble, sigma, _NOISIEST_TENSION):
            found["string_tension"] = sigma
    return found


def _around_r0(forces: Mapping[float, Any], largest_r: float) -> tuple[float, float]:
    """The distances on either side of it. It is never extrapolated."""
    r2F = {r: r**2 * float(force) for r, force in forces.items()}
    for near, far in pairwise(r2F):
        if r2F[near] < SOMMER <= r2F[far]:
            return near, far
    if r2F and min(r2F.values()) >= SOMMER:
        raise _NoScale(f"r²F is above {SOMMER} at every distance with a plateau. Raise beta.")
    if largest_r in r2F:
        raise _NoScale(
            f"The Wilson loops are too small. At their end r²F is {r2F[largest_r]:.2f}, short of "
            f"{SOMMER}. Raise the first number of wilson_loops."
        )
    raise _NoScale(
        f"The Wilson loops are too noisy or too short in time to show the force where r²F is "
        f"{SOMMER}. Measure more fields, or raise the second number of wilson_loops."
    )


def _string(ensemble: Ensemble, forces: Mapping[float, Any], at: Sequence[float]) -> list[Any]:
    """σ and e, from the forces at these distances."""
    return fit_line([r**-2 for r in at], [forces[r] for r in at], ensemble.estimate).parameters


def _is_known(ensemble: Ensemble, obs: Any, relative_error: float) -> bool:
    """Whether it is positive, and its error no larger than that."""
    value, error = ensemble.estimate(obs)
    return bool(error and error <= relative_error * value)
