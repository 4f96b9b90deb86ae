"""The neighbours of a candidate: set-ups that differ from it in one respect."""

from collections.abc import Iterator
from dataclasses import replace

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.defect import Defect
from ne_mpi.tuning.board import Candidate
from ne_mpi.tuning.scale import visits_of

_WIDER = 1.4


def variations(candidate: Candidate) -> Iterator[Setup]:
    """The likeliest to pay come first."""
    setup = candidate.setup
    defect = setup.defect
    sizes = candidate.recipe.lab.sizes
    yield from candidate.recipe.variations(setup)
    for other in sizes.reshaped(defect):
        if visits_of(reshaped := _with_defect(candidate, other)) != visits_of(setup):
            yield reshaped
    for resized in filter(None, (sizes.larger(defect), sizes.smaller(defect))):
        yield _with_defect(candidate, resized)
    if setup.uses("n_defects"):
        for count in sorted({min(2 * defect.n_defects, 4096), max(1, defect.n_defects // 2)}):
            if count != defect.n_defects:
                yield _with_defect(candidate, replace(defect, n_defects=count))
    if n_or := setup.sampling.n_or:  # A model that has no use for them starts with none.
        yield setup.changed(n_or=min(2 * n_or + 1, 1000))
    for factor in (1 / _WIDER, _WIDER):
        if (other_margins := _with_margins(setup, factor)) != setup:
            yield other_margins


def _with_defect(candidate: Candidate, defect: Defect) -> Setup:
    links = candidate.recipe.lab.sizes.links
    factor = links(defect) / links(candidate.setup.defect)
    return candidate.recipe.stretched(replace(candidate.setup, defect=defect), factor)


def _with_margins(setup: Setup, factor: float) -> Setup:
    return replace(setup, method=setup.method.with_margins(lambda margin: round(factor * margin)))
