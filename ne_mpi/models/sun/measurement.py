"""The keys that say what is measured on an SU(N) field."""

from dataclasses import dataclass

from ne_mpi.config.measurement import Measurement


@dataclass(frozen=True, kw_only=True)
class GaugeMeasurement(Measurement):
    smoothings = ("cooling_steps", "gradient_flow")
