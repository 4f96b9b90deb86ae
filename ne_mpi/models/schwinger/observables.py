"""What is measured of the fermions, from propagators that begin at two sites."""

from typing import Any

import numpy as np

from ne_mpi.models.schwinger.dirac import Dirac


def origins(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    return [(k * shape[0] // 4, k * shape[1] // 4) for k in (1, 3)]


def measure_fermions(dirac: Dirac, U: np.ndarray) -> dict[str, Any]:
    """Re tr D⁻¹(x, x), and C(t) = Σ |D⁻¹(y, x)|² over the spins and all y with y0 = x0 + t."""
    lattice, condensate, correlator = dirac.lattice, 0.0, 0.0
    dirac.use(dirac.hops(U))
    for x in (sites := origins(lattice.shape)):
        for spin in range(2):
            source = np.zeros(U.shape, complex)
            lattice.grid(source)[x][spin] = 1
            column = lattice.grid(dirac.invert(source))
            condensate += column[x][spin].real
            correlator += np.roll((abs(column) ** 2).sum(axis=(1, 2)), -x[0])
    return {"condensate": condensate / len(sites), "pion_correlator": correlator / len(sites)}
