"""One or more runs at a physics point, as a source of `Obs` and errors."""

import logging
import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.identity import each_once
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.series import pe
from ne_mpi.errors import InputError
from ne_mpi.lattice.protocol import Arrays
from ne_mpi.records import FINGERPRINT
from ne_mpi.storage.campaigns import runs_of
from ne_mpi.storage.folder import is_run, read_run
from ne_mpi.storage.saved import field_keys, fields_of, not_saved

log = logging.getLogger(__name__)


class Configuration(NamedTuple):
    field: Arrays
    """The arrays of the field, as an observable gets them."""
    chain: int
    index: int  # type: ignore[assignment]
    W: float
    weight: float
    """The row's entry in `Ensemble.weights`."""


class Ensemble:
    """The evolutions of independent runs at one physics point, in the order run, chain, index."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        for a, b in combinations(samples, 2):
            _require_combinable(a, b)
        self.samples = list(samples)
        self.setup = samples[0].setup
        """All runs have its theory and its smoothing."""
        self._cuts = np.cumsum([sample.size for sample in samples])[:-1]
        shares = [_share(sample) if len(samples) > 1 else 1.0 for sample in samples]
        self.shares = [share / sum(shares) for share in shares]
        """The weight of each run in a mean."""
        for sample in samples:
            sample.series.lend_tail_to_pyerrors()

    def __len__(self) -> int:
        return sum(sample.size for sample in self.samples)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> np.ndarray:
        """The unweighted values of a column, such as "W", "Q" or "chain"."""
        if name not in self.names:
            raise KeyError(f"{name!r} is not one of {', '.join(self.names)}")
        return np.concatenate([_column(sample, name) for sample in self.samples])

    def configurations(self) -> Iterator[Configuration]:
        """The saved fields, one at a time, in the order of the rows."""
        for sample, weights in zip(self.samples, np.split(self.weights, self._cuts), strict=True):
            if sample.imported and FINGERPRINT not in sample.columns:
                raise not_saved(sample.path)
            is_saved = sample.columns["index"] % sample.setup.measurement.save_every == 0
            columns = {name: column[is_saved] for name, column in sample.columns.items()}
            fields = fields_of(sample.paths, field_keys(columns, sample.imported))
            numbers = (columns[name].tolist() for name in ("chain", "index", "W"))
            yield from map(Configuration, fields, *numbers, weights[is_saved].tolist())

    @property
    def names(self) -> list[str]:
        """The columns that all runs have."""
        first, *others = (sample.columns for sample in self.samples)
        return [name for name in first if all(name in columns for columns in others)]

    def common_column(self, name: str) -> np.ndarray | None:
        """The column, or None if a run lacks it or the runs differ in its shape."""
        try:
            return self[name]
        except (KeyError, ValueError):
            return None

    @property
    def weights(self) -> np.ndarray:
        """Weights of mean 1, with which an average over the evolutions is the periodic one."""
        pairs = zip(self.shares, self.samples, strict=True)
        return np.concatenate([share * len(self) / s.size * s.weights for share, s in pairs])

    def obs(self, values: str | np.ndarray) -> Any:
        """The reweighted mean as a pyerrors `Obs` (a plain number below five evolutions).

        Parameters
        ----------
        values
            The name of a column, or one number for each evolution, like ``ensemble["Q"] ** 4``.
            The name of a complex column means its real part, and NAME_im the other. Complex
            numbers give a `CObs`, and an array for each evolution gives an array of means.
        """
        numbers = self[values].real if isinstance(values, str) else np.asarray(values)
        if numbers.shape[:1] != (len(self),):
            raise ValueError(
                f"need one number for each of {len(self)} evolutions, not {numbers.shape}"
            )
        if numbers.ndim > 1:
            return np.array([self.obs(entry) for entry in np.moveaxis(numbers, 1, 0)])
        if np.iscomplexobj(numbers):
            return pe.CObs(self.obs(numbers.real), self.obs(numbers.imag))
        parts = zip(self.samples, np.split(numbers.astype(float), self._cuts), strict=True)
        return self.over_runs([sample.reweighted(part) for sample, part in parts])

    def unweighted(self, values: np.ndarray) -> Any:
        """The mean of what describes the algorithm, and not the theory."""
        parts = zip(self.samples, np.split(values, self._cuts), strict=True)
        return self.over_runs([sample.series.mean(part) for sample, part in parts])

    def estimate(self, obs: Any) -> Estimate:
        """The value and error of a function of this ensemble's `Obs`, with the slow mode's tail."""
        if not hasattr(obs, "deltas"):
            return Estimate(float(obs), None)
        own = [s.series for s in self.samples if s.series.name in obs.e_names]
        variance = sum(series.autocorrelation(obs).variance for series in own)
        if foreign := set(obs.e_names) - {series.name for series in own}:
            obs.gamma_method()
            variance += sum(obs.e_dvalue[name] ** 2 for name in foreign)
        return Estimate(float(obs.value), float(np.sqrt(variance)))

    def estimates(self, column: np.ndarray) -> Any:
        """Nested lists in the shape of one row, with the reweighted mean of each element."""
        if column.ndim > 1:
            return [self.estimates(column[:, k]) for k in range(column.shape[1])]
        if np.isfinite(column).all():
            estimate = self.estimate(self.obs(column))
            if math.isfinite(estimate.value + (estimate.error or 0)):
                return estimate._asdict()
        return {"value": None, "error": None}

    def over_runs(self, per_run: Sequence[Any]) -> Any:
        """The weighted mean of one value for each run."""
        first, *others = (share * obs for share, obs in zip(self.shares, per_run, strict=True))
        return sum(others, first)


def load_samples(paths: Sequence[Path], discard: int) -> list[Sample]:
    """A run stands for itself, a campaign for its points, and a folder for the runs below it."""
    runs = []
    for path in paths:
        found = runs_of(path, log.warning)
        if len(found) > 1 and is_run(path):
            words = "%s: holds %d other run(s), like %s, which are left out. `report` shows all."
            log.warning(words, path, len(found) - 1, found[1])
            found = [path]
        runs += found
    return [Sample(run, discard) for run in each_once(map(read_run, runs))]


def _column(sample: Sample, name: str) -> np.ndarray:
    if name in sample.complex_names:
        return sample.columns[name] + 1j * sample.columns[f"{name}_im"]
    return sample.columns[name]


def _share(sample: Sample) -> float:
    """Independent samples, not inverse variance: that would favour runs with a low ⟨Q²⟩."""
    return len(sample.series.lengths) if sample.is_frozen else sample.worth


def _require_combinable(a: Sample, b: Sample) -> None:
    if unknown := [sample.path for sample in (a, b) if not sample.setup.theory.beta]:
        raise InputError(
            f"{unknown[0]}: has an unknown beta, so it cannot be combined with another ensemble. "
            "Measure its files with --set beta=..., or analyse the runs one by one."
        )
    for key, mine in a.setup.physics.items():
        if mine != (theirs := b.setup.physics[key]):
            raise InputError(
                f"{a.path} has {key} = {mine}, but {b.path} has {key} = {theirs}. Only runs at one "
                "physics point can be combined. Analyse them one by one, or use `report`."
            )
    if a.setup.sampling.seed == b.setup.sampling.seed and not (a.imported or b.imported):
        raise InputError(
            f"{a.path} and {b.path} both have seed {a.setup.sampling.seed}, so they share random "
            "streams and are not independent. Leave one out, or redo it with another seed."
        )
    if not (a.has_errors and b.has_errors):
        short = b if a.has_errors else a
        raise InputError(
            f"{short.path}: is too short for an error bar. Leave it out, or extend it."
        )
