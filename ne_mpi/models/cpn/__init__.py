"""The two-dimensional CP(N-1) model with the Symanzik action. Start reading at action.py."""

from ne_mpi.models.description import PLANE_MOVES, Description

DESCRIPTION = Description(
    implementation="ne_mpi.models.cpn.model:CPN",
    dimensions=2,
    required=("N",),
    takes_bias=True,
    move_defaults=PLANE_MOVES,
    reals_per_site=lambda settings: 2 * settings.N + 24,  # With padding, links and bonds.
    analysis="ne_mpi.models.cpn.analysis",
    formats=("authors_spins",),
    layer_kinds=2,
)
