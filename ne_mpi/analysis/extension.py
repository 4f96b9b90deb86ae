"""What a model adds to the analysis: the `ANALYSIS` of the module that its description names."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.config.settings import Settings
from ne_mpi.models import describe
from ne_mpi.records import Columns
from ne_mpi.storage.folder import StoredRun

if TYPE_CHECKING:
    from ne_mpi.analysis.ensemble import Ensemble
    from ne_mpi.analysis.report.rows import Row
    from ne_mpi.analysis.report.style import Plot
    from ne_mpi.analysis.results import Results
    from ne_mpi.analysis.sample import Sample


@dataclass(frozen=True, kw_only=True)
class Analysis:
    labels: Mapping[str, str] = field(default_factory=dict)
    json_only: tuple[str, ...] = ()
    """Results that the printed table leaves out."""
    revise: Callable[[Columns], Columns] = lambda columns: {}
    """Columns that only the whole run determines, and which therefore are not stored."""
    revise_one: Callable[[dict[str, float], Columns | None], dict[str, float]] = lambda *_: {}
    """The same for the values of one field, given the columns of its run if there is one."""
    derive: Callable[[Ensemble, Settings, Mapping[str, Any]], dict[str, Any]] = lambda *_: {}
    """More `Obs`, given those of the columns and of the moments of Q."""
    annotate: Callable[[Results, Sequence[Sample]], None] = lambda *_: None
    """Adds warnings and details."""
    plots: Callable[[Row], Iterable[Plot]] = lambda row: ()
    published_chi: Callable[[Settings], tuple[Estimate, str] | None] = lambda settings: None
    """χ in lattice units at this physics point, and its source."""


def analysis_of(settings: Settings) -> Analysis:
    module = describe(settings.model).analysis
    return importlib.import_module(module).ANALYSIS if module else Analysis()


def revised(run: StoredRun) -> StoredRun:
    changes = analysis_of(run.settings).revise(run.columns) if run.done else {}
    return replace(run, columns=run.columns | changes)
