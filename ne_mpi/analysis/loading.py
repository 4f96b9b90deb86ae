"""From the paths that a user gives to results or ensembles: `analyze` and `load`."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ne_mpi.analysis.correlators import correlator_matrix
from ne_mpi.analysis.ensemble import Ensemble, load_samples
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.extension import analysis_of_model
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.summary import summarise
from ne_mpi.analysis.verdict import Verdict, judge
from ne_mpi.config.setup import physics_keys
from ne_mpi.errors import WithheldError

log = logging.getLogger(__name__)


class CheckedEnsemble(Ensemble):
    """What `load` gives: all columns and `Obs`, but no estimate that the verdict rules out."""

    @cached_property
    def _verdict(self) -> Verdict:
        return judge(Ensemble(self.samples))

    def estimate(self, obs: Any) -> Estimate:
        verdict = self._verdict
        if reason := verdict.all or (self._depends_only_on_charge(obs) and verdict.charge):
            raise WithheldError(f"This estimate is withheld. {reason}")
        return super().estimate(obs)

    def correlator(self, name: str) -> Any:
        """The matrix C_ij(t) of a column of operators, such as "torelon", as a pyerrors `Corr`."""
        return correlator_matrix(self, name)

    def _depends_only_on_charge(self, obs: Any) -> bool:
        """The fluctuations of ⟨f(Q)⟩ are w (f(Q) - ⟨f⟩), so over w they are equal in a sector."""
        for sample in self.samples:
            if sample.series.name not in getattr(obs, "e_names", ()):
                return False
            own = sample.series.fluctuations(obs) / np.maximum(sample.weights, 1e-100)
            _, first, sector = np.unique(sample.columns["Q"], True, True)
            if not np.allclose(own, own[first][sector], rtol=1e-6, atol=1e-12):
                return False
        return True


Point = TypeVar("Point", Results, CheckedEnsemble)


@dataclass
class Campaign(Generic[Point]):
    """One entry for each point of a campaign, in its order."""

    points: list[Point]
    runs: list[Path]
    keys: list[dict[str, Any]]
    """For each point, the keys in which the points differ."""

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, number: int) -> Point:
        return self.points[number]


class CampaignResults(Campaign[Results]):
    """Printing it gives a table with a row for each point."""

    columns: Sequence[str] = ()

    def as_dict(self) -> dict[str, Any]:
        entries = zip(self.runs, self.keys, self.points, strict=True)
        return {"points": [{"run": str(r), "keys": k} | p.as_dict() for r, k, p in entries]}

    def __str__(self) -> str:
        names = [n for n in self.columns if any(n in p or n in p.withheld for p in self.points)]
        table = [[*self.keys[0], "n_ev", *map(self.points[0].label, names)]]
        notes = []
        for run, keys, results in zip(self.runs, self.keys, self.points, strict=True):
            table.append([*map(_shown, keys.values()), str(results.n_ev)])
            table[-1] += map(results.shown, names)
            reasons = dict.fromkeys(results.withheld[n] for n in names if n in results.withheld)
            notes += [f"Withheld in {run}: {reason}" for reason in reasons]
            notes += [f"Warning: {run}: {warning}" for warning in results.warnings]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join(lines + notes)


def analyze(paths: Sequence[Path], discard: int) -> Results | CampaignResults:
    samples = load_samples(paths, discard)
    if not _is_campaign(paths, samples):
        return summarise(samples)
    table = CampaignResults([summarise([sample]) for sample in samples], *_places(samples))
    of_model = analysis_of_model(samples[0].setup).main_results
    table.columns = ("energy", "Q2", "chi", "b2", *of_model, "ESS", "cost_updates")
    return table


def load(paths: Sequence[Path], discard: int) -> CheckedEnsemble | Campaign[CheckedEnsemble]:
    samples = load_samples(paths, discard)
    for note in [note for sample in samples for note in sample.notes]:
        log.warning("%s", note)
    if not _is_campaign(paths, samples):
        return CheckedEnsemble(samples)
    return Campaign([CheckedEnsemble([sample]) for sample in samples], *_places(samples))


def _is_campaign(paths: Sequence[Path], samples: Sequence[Sample]) -> bool:
    """Runs that are named one by one are to be combined, and so are those of one physics point."""
    if len(paths) > 1 or len(samples) < 2:
        return False
    first = samples[0].setup.physics
    return paths[0].is_file() or any(sample.setup.physics != first for sample in samples)


def _places(samples: Sequence[Sample]) -> tuple[list[Path], list[dict[str, Any]]]:
    """The folders of the runs, and the keys that tell them apart: those of the theory if any do."""
    configs = [sample.setup.as_dict() for sample in samples]
    differing = [key for key in configs[0] if any(own[key] != configs[0][key] for own in configs)]
    of_theory = [key for key in differing if key in physics_keys()]
    shown = of_theory or [key for key in differing if key not in ("seed", "output", "n_ev")]
    return [s.path for s in samples], [{key: own[key] for key in shown} for own in configs]


def _shown(value: Any) -> str:
    text = "×".join(map(str, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= 24 else text[:23] + "…"
