"""The cumulants of Q at imaginary θ: as measured, and as the free energy predicts them.

At real θ, the free energy per site is ½ χ θ² (1 + b₂ θ² + b₄ θ⁴ + ...). A run has the weight
exp(θ Q_bare), which acts on the integer charge as exp(x Q) with x = Z θ. That is the real angle
-i x, so

    ln ⟨exp(x Q)⟩ / V = ½ χ x² (1 - b₂ x² + b₄ x⁴ - ...),

and the n-th cumulant k_n / V is the n-th derivative of this in x. See Bonati, D'Elia and
Scapellato, arXiv:1512.01544. One constant Z holds only up to lattice artefacts, so the b₂ of such a
fit and that of a run at θ = 0 need agree only in the continuum limit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ne_mpi.analysis.ensemble import Ensemble

ORDERS = (1, 2, 3, 4)


def predicted(parameters: Sequence[float] | np.ndarray, order: int, theta: Any) -> Any:
    """k_order / V, for the parameters χ, Z, b₂, b₄, ..."""
    chi, Z, *b = parameters
    coefficients = np.zeros(2 * len(b) + 3)
    coefficients[2::2] = [(-1) ** n * b_2n for n, b_2n in enumerate([1, *b])]
    return chi / 2 * Polynomial(coefficients).deriv(order)(Z * theta)


def measured(ensemble: Ensemble, is_even: bool) -> dict[int, Any]:
    """k_n / V by n. If Q and -Q are equally likely, the odd ones vanish and tell nothing."""
    Q = ensemble["Q"]
    if is_even:
        m2 = ensemble.obs(Q**2)
        found = {2: m2, 4: ensemble.obs(Q**4) - 3 * m2**2}
    else:
        # A shift of Q changes only k₁. About the mean, the moments do not cancel in rounding.
        centre = float(ensemble.obs(Q))
        m1, m2, m3, m4 = (ensemble.obs((Q - centre) ** n) for n in ORDERS)
        found = {
            1: centre + m1,
            2: m2 - m1**2,
            3: m3 - 3 * m2 * m1 + 2 * m1**3,
            4: m4 - 4 * m3 * m1 - 3 * m2**2 + 12 * m2 * m1**2 - 6 * m1**4,
        }
    return {order: k / float(ensemble["volume"][0]) for order, k in found.items()}
