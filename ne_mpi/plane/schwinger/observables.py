"""What is measured of the fermions, from propagators that begin at two sites."""

from typing import Any

import numpy as np

from ne_mpi.plane.schwinger.dirac import TOLERANCE, Dirac

_SLICE_TOLERANCE = 1e-7
"""The residual, over the norm of a propagator on its weakest time slice."""
_LEAST_TOLERANCE = 1e-140  # The square of a smaller residual is no longer a double.


def origins(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    return [(k * shape[0] // 4, k * shape[1] // 4) for k in (1, 3)]


def measure_fermions(dirac: Dirac, U: np.ndarray) -> dict[str, Any]:
    """Re tr D⁻¹(x, x), and C(t) = Σ |D⁻¹(y, x)|² over the spins and all y with y0 = x0 + t."""
    dirac.use(dirac.hops(U))
    sites = origins(dirac.lattice.shape)
    condensate = 0.0
    correlator = np.zeros(dirac.lattice.shape[0])
    tolerance = TOLERANCE / 100
    for x in sites:
        for spin in range(2):
            source = np.zeros(U.shape, complex)
            dirac.lattice.grid(source)[x][spin] = 1
            column, tolerance = _propagator(dirac, source, tolerance)
            condensate += column[x][spin].real
            correlator += np.roll(_slice_norms(column) ** 2, -x[0])
    return {"condensate": condensate / len(sites), "pion_correlator": correlator / len(sites)}


def _propagator(dirac: Dirac, source: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
    """D⁻¹ of a point source as ψ[x0, x1, spin], and the tolerance that it took.

    ψ falls as exp(-m t / 2), so a residual that is small beside the source may still be larger
    than ψ far from it. Hence the solve is repeated until every slice stands above the residual.
    Slices that no double can resolve are set to zero.
    """
    while True:
        column = dirac.lattice.grid(dirac.invert(source, tolerance))
        needed = _SLICE_TOLERANCE * _slice_norms(column)
        if tolerance <= needed.min() or tolerance == _LEAST_TOLERANCE:
            column[needed < tolerance] = 0
            return column, tolerance
        # A slice that the solver has not reached yet is zero, and tells nothing of its size.
        tolerance = max(needed.min() / 10, tolerance**2, _LEAST_TOLERANCE)


def _slice_norms(column: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(column, axis=(1, 2)))
