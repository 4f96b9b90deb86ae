"""What a model adds to the results: the `ANALYSIS` of its module in analysis/models/."""

import importlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.style import Plot
from ne_mpi.config.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Scale:
    """The result by which a model measures its lattice spacing."""

    name: str
    dimension: int
    """The result is a length to this power."""
    length: str
    """The printed name of the length."""
    length_formula: str
    squared_spacing: tuple[str, str]
    """a² in units of the length: as it is printed, and as a formula."""
    usual_quantity: str
    """What a fit extrapolates unless it is told otherwise."""
    large_side: float
    """A side of this many lengths or more has no effect on the results."""
    remedy: str
    """The advice for a run that lacks the scale."""
    others: tuple[str, ...] = ()
    """Further scales, which the report lists beside it."""


class Ratio(NamedTuple):
    """A product of results in which the lattice spacing cancels. It has a continuum limit."""

    label: str
    formula: str
    """The product, written in LaTeX."""
    powers: Mapping[str, float]
    """The power of each result that is a factor. The ratio is withheld if a factor is."""


class Objection(NamedTuple):
    """Why the data do not support some results."""

    names: Collection[str]
    reason: str
    """The cause, and the remedy."""


@dataclass(frozen=True, kw_only=True)
class Analysis:
    labels: Mapping[str, str] = field(default_factory=dict)
    json_only: tuple[str, ...] = ()
    """Results that the printed table leaves out."""
    main_results: tuple[str, ...] = ()
    """The results that the table of a campaign adds."""
    of_the_algorithm: tuple[str, ...] = ()
    """Results that describe the run and not the theory. They are never withheld."""

    derive: Callable[[Ensemble, Mapping[str, Any]], dict[str, Any]] = lambda *_: {}
    """More `Obs`, given those of the columns and of the moments of Q. None takes one away."""
    ratios: Mapping[str, Ratio] = field(default_factory=dict)
    annotate: Callable[[Results, Ensemble], None] = lambda *_: None
    """Adds details, and warnings about precision or cost."""
    objections: Callable[[Results, Ensemble], Iterable[Objection]] = lambda *_: ()
    """Gives the objections that need the model's physics. verdict.py has the others."""
    sector_shifts: Callable[[Results, Ensemble], Mapping[str, float]] = lambda *_: {}
    """Roughly how far results are off, if the run has seen only its own few values of Q."""
    plots: Callable[[Results, Ensemble], Iterable[Plot]] = lambda *_: ()

    published_chi: Callable[[Setup], tuple[Estimate, str] | None] = lambda setup: None
    """χ in lattice units at this physics point, and its source."""
    scale: Scale | None = None
    other_scales: tuple[Scale, ...] = ()
    """The scales that a fit may take in place of `scale`."""
    pure_numbers: Mapping[str, str] = field(default_factory=dict)
    """Results other than the ratios that have a continuum limit, with their formulas in LaTeX."""
    is_even_in_N: bool = False
    """Whether the expansion at large N has only even powers of 1/N."""
    has_limit_at_fixed_beta: bool = False
    """Whether beta is the coupling that stays fixed as N grows."""

    @property
    def dimensionless(self) -> dict[str, str]:
        """All results that have a continuum limit, each with its formula in LaTeX."""
        return {name: ratio.formula for name, ratio in self.ratios.items()} | {**self.pure_numbers}


def analysis_of_model(setup: Setup) -> Analysis:
    name = setup.theory.model if setup.theory.is_built_in else "own"
    return importlib.import_module(f"ne_mpi.analysis.models.{name}").ANALYSIS
