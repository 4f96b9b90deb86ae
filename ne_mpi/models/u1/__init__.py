"""Two-dimensional U(1) gauge theory, which is solved exactly."""

from ne_mpi.models.description import PLANE_MOVES, Description

DESCRIPTION = Description(
    implementation="ne_mpi.models.u1.model:U1",
    dimensions=2,
    keys=(),
    takes_bias=True,
    move_defaults=PLANE_MOVES,
    analysis="ne_mpi.models.u1.analysis",
    reals_per_site=lambda settings: 4,
    layer_kinds=1,
)
