"""The mean Polyakov loop in each direction."""

from ne_mpi.gauge.field import GaugeField
from ne_mpi.models.sun.measurement import GaugeMeasurement


def measure(field: GaugeField, keys: GaugeMeasurement) -> dict[str, float]:
    loops = [field.polyakov_loop(mu) for mu in range(4)]
    found = {"polyakov_abs": abs(loops[0])}
    for name, loop in zip(("", "_1", "_2", "_3"), loops, strict=True):
        found |= {f"polyakov{name}": loop.real, f"polyakov{name}_im": loop.imag}
    return found
