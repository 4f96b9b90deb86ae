"""Four-dimensional SU(N) gauge theory as a model of runs. The physics is in ne_mpi/gauge/."""

from ne_mpi.config.description import Description, Round
from ne_mpi.config.regions import Level, Tier
from ne_mpi.gauge.regions import count_sites, patches_of
from ne_mpi.lattice.defect import Defect, count_region
from ne_mpi.lattice.patches import full_vectors
from ne_mpi.models.sun.defaults import GaugeRules
from ne_mpi.models.sun.measurement import CooledBias, GaugeMeasurement
from ne_mpi.models.sun.theory import GaugeTheory

_LEVELS = (Level(0, 1, 0), Level(1, 6, 1), Level(2, 36, 2), Level(3, 216, 4))
_MOVES = {
    "c_prior": 0.3,
    "friction": (0.25, 0.6, 1, 0.7, 0.35, 0.22, 0.17, 0.14),
    "levels": _LEVELS[:3],
    "hold_levels": (Level(1, 1, 2), Level(2, 2, 9), Level(3, 8, 19)),
}


def _round(theory: GaugeTheory, defect: Defect, widest_margin: int) -> Round:
    patches = patches_of(theory.gauge_action, defect, widest_margin)
    moves = full_vectors(patches.count)
    return Round(moves, lambda margin: count_region(defect, margin, patches.shape, count_sites))


def _working_bytes(theory: GaugeTheory, measurement: GaugeMeasurement, field_bytes: int) -> int:
    """Smoothing keeps half a generator for each link. θ takes a field, and so does a copy."""
    copies = measurement.wilson_loops or measurement.spectrum or measurement.uses("flow_every")
    smooths = measurement.gradient_flow or copies
    generators = field_bytes * (theory.N + 1) // (2 * theory.N) if smooths else 0
    return generators + field_bytes * (bool(copies) + bool(theory.theta))


DESCRIPTION = Description(
    theory=GaugeTheory,
    measurement=GaugeMeasurement,
    defaults={"levels": _LEVELS, "hierarchy": (Tier(2, 2), Tier(1, 2))},
    move_defaults=_MOVES,
    bias=CooledBias,
    takes_bias=True,
    layer_kinds=1,
    reals_per_site=lambda theory: 8 * theory.N**2,
    table_bytes_per_site=80,
    working_bytes=_working_bytes,
    region_sites=lambda theory, defect, margin: count_region(
        defect, margin, theory.shape, count_sites
    ),
    round=_round,
    shortest_side=lambda theory: 2 * theory.reach + 2,
    timing_sites=lambda theory: 16**4 * 27 // max(theory.N, 3) ** 3,
    rules=GaugeRules(),
    export_format="ildg",
    measures_checkpoints=True,
)
