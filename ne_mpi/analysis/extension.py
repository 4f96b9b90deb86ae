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
class Scale:
    """The result by which a model measures its lattice spacing."""

    name: str
    dimension: int
    """The result is a length to this power."""
    length: str
    """That length, as it is printed."""
    length_formula: str
    squared_spacing: tuple[str, str]
    """a² in units of the length: as it is printed, and as a formula."""
    usual_quantity: str
    """What a fit extrapolates unless it is told otherwise."""
    remedy: str
    """For a run that lacks the scale."""
    others: tuple[str, ...] = ()
    """Further scales, which the report lists beside it."""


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
    scale: Scale | None = None
    dimensionless: Mapping[str, str] = field(default_factory=dict)
    """The results that have a continuum limit, each with its formula in LaTeX."""
    is_even_in_N: bool = False
    """Whether the expansion at large N has only even powers of 1/N."""


def analysis_of_model(setup: Setup) -> Analysis:
    module = catalog.file_of_model(setup.theory.model, "analysis")
    return module.ANALYSIS if module else Analysis()


def analyses_of(setup: Setup) -> list[Analysis]:
    """The model's, and then the method's."""
    of_method = catalog.file_of_method(setup.method.name, "analysis")
    return [analysis_of_model(setup), *([of_method.ANALYSIS] if of_method else [])]
