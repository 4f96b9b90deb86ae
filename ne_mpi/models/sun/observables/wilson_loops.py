"""Wilson loops with smeared spatial links, from which the static potential follows."""

import numpy as np

from ne_mpi.gauge.field import GaugeField
from ne_mpi.models.sun.measurement import GaugeMeasurement


def measure(field: GaugeField, keys: GaugeMeasurement) -> dict[str, np.ndarray]:
    if not keys.wilson_loops:
        return {}
    return {"wilson_loops": field.smeared(keys.stout_steps).wilson_loops(*keys.wilson_loops)}
