"""How far a mean is off if a run has seen only some of the sectors.

With P(Q) ∝ exp(-Q² / 2v) and v = χV, a mean at fixed Q differs from the full one by

    -½ (∂²O / ∂θ²) (⟨Q²⟩ - Q²) / v²,

as Brower, Chandrasekharan, Negele and Wiese have shown (hep-lat/0302005). So it is in proportion to
the excess of Q². A frozen run cannot measure v, and each model gives its own estimate.
"""

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble

_RARE = 100  # Decay times of Q in a run.


def excess_of_Q2(ensemble: Ensemble, variance: float) -> float:
    """The run's mean Q², less that of a Gaussian of this variance on the sectors.

    A run that is mostly neutral, and whose few charges have soon decayed, has missed no sector:
    charges are rare there.
    """
    decayed = all(s.charge_steps.any() and _RARE * s.decay_time < s.size for s in ensemble.samples)
    if decayed and np.median(abs(ensemble["Q"])) < 1:
        return 0.0
    reach = 5 + int(5 * np.sqrt(variance))
    squares = (np.arange(-reach, reach + 1) + ensemble.setup.theory.charge_offset) ** 2
    expected = np.average(squares, weights=np.exp((squares.min() - squares) / (2 * variance)))
    return float(np.mean(ensemble.weights * ensemble["Q"] ** 2) - expected)
