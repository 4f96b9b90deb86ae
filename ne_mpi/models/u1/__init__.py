"""Two-dimensional U(1) gauge theory, which is solved exactly."""

from collections.abc import Callable
from functools import partial

from ne_mpi.config.settings import Settings
from ne_mpi.models import census
from ne_mpi.models.description import PLANE_MOVES, Description


def _patches(settings: Settings) -> tuple[int, Callable[[int], int]]:
    patches = census.patches_of(settings, 2, max(1, *settings.margins), rim=1)
    return patches.count, partial(census.plane_region, patches.settings)


DESCRIPTION = Description(
    implementation="ne_mpi.models.u1.model:U1",
    dimensions=2,
    keys=(),
    takes_bias=True,
    move_defaults=PLANE_MOVES,
    analysis="ne_mpi.models.u1.analysis",
    reals_per_site=lambda settings: 4,
    region_sites=census.plane_region,
    patches=_patches,
    timing_sites=lambda settings: 2**18,
    layer_kinds=1,
)
