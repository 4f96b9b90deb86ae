"""The mean of Re tr U_p / N, over all planes and over those with and without time."""

from typing import Any

import numpy as np

from ne_mpi.gauge.field import GaugeField
from ne_mpi.models.sun.measurement import GaugeMeasurement


def measure(field: GaugeField, keys: GaugeMeasurement) -> dict[str, Any]:
    planes = list(field.plaquettes().values())  # The three with time come first.
    means = [own[field.middle].mean() for own in planes]
    temporal = float(np.mean(means[:3]))
    spatial = float(np.mean(means[3:]))
    mean = (spatial + temporal) / 2
    found = {"energy": 1 - mean, "plaquette": mean, "plaquette_s": spatial, "plaquette_t": temporal}
    if field.boundary != "open":
        return found
    by_slice = np.mean([own.mean(axis=(1, 2, 3)) for own in planes[3:]], axis=0)
    return found | {"plaquette_slices": by_slice}
