"""Which region is swept when, how, and at what c. The order never depends on the fields."""

from collections.abc import Iterator, Sequence

import numpy as np

from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.models import describe
from ne_mpi.models.protocol import WHOLE, Model, Patchwork, Sweeps
from ne_mpi.sampling.protocols import progress

# Work is cut into blocks of a fraction of a second, between which a rank can turn to other things.
# Changing these changes which random numbers go where.
_BLOCK_VISITS = 2_000_000
_BLOCK_SWEEPS = 20_000


def repeats_per_block(settings: Settings, visits: float, n_sweeps: int) -> int:
    cost = visits * describe(settings.model).visit_cost
    return max(1, min(int(_BLOCK_VISITS / cost), _BLOCK_SWEEPS // n_sweeps))


def count_visits(model: Model | Patchwork, margin: np.ndarray) -> int:
    margins, counts = np.unique(margin, return_counts=True)
    return sum(model.sites(int(m)) * int(n) for m, n in zip(margins, counts, strict=True))


def unroll(hierarchy: Sequence[Layer]) -> Iterator[int]:
    """The margins of the hierarchy's updates, in order."""
    for _ in range(hierarchy[0].repeats if hierarchy else 0):
        yield hierarchy[0].margin
        yield from unroll(hierarchy[1:])


def region_updates(margins: Sequence[int], n_or: int, c: float) -> Sweeps:
    """For each region in turn, n_or over-relaxation sweeps and a heat bath."""
    margin = np.repeat(np.array(margins, np.int64), n_or + 1)
    return Sweeps(
        np.full(len(margin), float(c)), margin, np.arange(len(margin)) % (n_or + 1) == n_or
    )


def update(settings: Settings, c: float) -> Sweeps:
    """One update of the whole lattice and then, if there is a defect, the hierarchy."""
    hierarchy = settings.hierarchy if settings.has_defect else ()
    return region_updates([WHOLE, *unroll(hierarchy)], settings.n_or, c)


def repeated(sweeps: Sweeps, times: int) -> Sweeps:
    return Sweeps(*(np.tile(column, times) for column in sweeps))


class Schedule:
    """The sweeps that close the defect, made block by block."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self._settings = settings
        self._update = update(settings, 1.0)
        self._local = settings.schedule == "local"
        self.sweeps_per_step = 1 if self._local else len(self._update.c)
        self._increments_per_step = settings.n_or + 1 if settings.schedule == "sweep" else 1
        self.increments = settings.n_step * self._increments_per_step
        self._c = progress(settings, self.increments)
        self._c = settings.c_prior + (1 - settings.c_prior) * self._c
        if self._local:
            steps = np.arange(settings.n_step)
            self.visits = count_visits(model, local_sweeps(settings.levels, steps)[0])
        else:
            self.visits = settings.n_step * count_visits(model, self._update.margin)

    def blocks(self) -> Iterator[Sweeps]:
        n_step = self._settings.n_step
        size = repeats_per_block(self._settings, self.visits / n_step, self.sweeps_per_step)
        for first in range(0, n_step, size):
            yield self._sweeps(np.arange(first, min(first + size, n_step)))

    def _sweeps(self, steps: np.ndarray) -> Sweeps:
        if self._local:
            return Sweeps(self._c[steps + 1], *local_sweeps(self._settings.levels, steps))
        within = np.minimum(np.arange(self.sweeps_per_step) + 1, self._increments_per_step)
        increments = (steps[:, None] * self._increments_per_step + within).ravel()
        return repeated(self._update, len(steps))._replace(c=self._c[increments])


def local_sweeps(levels: Sequence[Level], steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A step sweeps the last level that is due. Every (n_or + 1)-th of a level is a heat bath."""
    n = steps + 1
    margin, heat_bath = np.empty(len(n), np.int64), np.empty(len(n), bool)
    for level, wider in zip(levels, [*levels[1:], None], strict=True):
        due = n % level.every == 0
        own_sweeps = n[due] // level.every - (n[due] // wider.every if wider else 0)
        margin[due], heat_bath[due] = level.margin, own_sweeps % (level.n_or + 1) == 0
    return margin, heat_bath
