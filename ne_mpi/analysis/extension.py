"""What a model or a method adds to the results: the `ANALYSIS` in its analysis.py."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.config import catalog
from ne_mpi.config.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Analysis:
    labels: Mapping[str, str] = field(default_factory=dict)
    json_only: tuple[str, ...] = ()
    """Results that the printed table leaves out."""
    derive: Callable[[Ensemble, Setup, Mapping[str, Any]], dict[str, Any]] = lambda *_: {}
    """More `Obs`, given those of the columns and of the moments of Q. None takes one away."""
    diagnose: Callable[[Sample], str | None] = lambda sample: None
    """One more reason not to trust a run."""
    annotate: Callable[[Results, Sequence[Sample]], None] = lambda *_: None
    """Adds details, rows and warnings."""
    published_chi: Callable[[Setup], tuple[Estimate, str] | None] = lambda setup: None
    """χ in lattice units at this physics point, and its source."""


def analyses_of(setup: Setup) -> list[Analysis]:
    """The model's, and then the method's."""
    of_model = catalog.file_of_model(setup.theory.model, "analysis")
    of_method = catalog.file_of_method(setup.method.name, "analysis")
    return [module.ANALYSIS for module in (of_model, of_method) if module]
