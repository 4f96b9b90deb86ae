"""The two-dimensional CP(N-1) model with the Symanzik action. Start reading at action.py."""

from collections.abc import Callable
from functools import partial

from ne_mpi.config.settings import Settings
from ne_mpi.models import census
from ne_mpi.models.description import PLANE_MOVES, Description
from ne_mpi.models.patches import full_vectors


def _patches(settings: Settings) -> tuple[int, Callable[[int], int]]:
    patches = census.patches_of(settings, 2, max(1, *settings.margins), rim=2)
    return full_vectors(patches.count), partial(census.rounded_region, patches.settings)


def _measuring_bytes(settings: Settings) -> int:
    """The correlators take five complex N × N matrices."""
    return 5 * 16 * settings.N**2


DESCRIPTION = Description(
    implementation="ne_mpi.models.cpn.model:CPN",
    dimensions=2,
    required=("N",),
    takes_bias=True,
    move_defaults=PLANE_MOVES,
    reals_per_site=lambda settings: 2 * settings.N + 24,  # With padding, links and bonds.
    stored_reals_per_site=lambda settings: 2 * settings.N + 4,
    measuring_bytes=_measuring_bytes,
    region_sites=census.plane_region,
    patches=_patches,
    timing_sites=lambda settings: min(2**22 // (2 * settings.N + 24), 2**28 // settings.N**2),
    analysis="ne_mpi.models.cpn.analysis",
    layer_kinds=2,
)
