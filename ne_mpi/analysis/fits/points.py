"""Runs sorted into the points of a fit, and the checks that every fit makes of its points."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.fits.least_squares import Combination
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.summary import summarise
from ne_mpi.errors import InputError

T = TypeVar("T")

SMOOTHING_KEYS = ("cooling_steps", "gradient_flow")
_COOLING_STEPS_PER_TIME = 3
_CORRELATED_SIGMAS = 4


class SmoothedRuns:
    """Runs of one theory that were smoothed alike, which `analyze` would combine."""

    def __init__(self, samples: Sequence[Sample], flow_time: float = 0.0) -> None:
        """`flow_time` is that of the samples' Q, if it is not the one of their config."""
        self.samples = samples
        self.ensemble = Ensemble(samples)
        measurement = samples[0].setup.measurement
        self.smoothing_time = (
            flow_time
            or measurement.gradient_flow
            or measurement.cooling_steps / _COOLING_STEPS_PER_TIME
        )
        """The flow time at which Q was taken, or the one that its cooling is worth."""
        self.name = ", ".join(str(sample.path) for sample in samples)
        self.chains = {sample.series.name for sample in samples}
        """The names by which pyerrors knows their Markov chains."""

    @cached_property
    def results(self) -> Results:
        return summarise(self.samples)

    @property
    def smoothing_key(self) -> str:
        """The key that sets the smoothing, with its value."""
        measurement = self.ensemble.setup.measurement
        if measurement.gradient_flow:
            return f"gradient_flow = {measurement.gradient_flow:g}"
        return f"cooling_steps = {measurement.cooling_steps}"


class Point:
    """All runs of one theory. Different points are independent."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.setup = samples[0].setup
        self.theory = self.setup.theory
        self.parts = [SmoothedRuns(own) for own in grouped(samples, physics_without)]

    @property
    def samples(self) -> list[Sample]:
        return [sample for part in self.parts for sample in part.samples]

    @property
    def name(self) -> str:
        return ", ".join(part.name for part in self.parts)

    def has(self, name: str) -> bool:
        return any(name in part.results.obs for part in self.parts)

    def require(self, name: str, remedy: str = "") -> None:
        """Refuse a run that lacks this result, unless another measurement of its fields has it."""
        having = [part for part in self.parts if name in part.results.obs]
        measured = {chain for part in having for chain in part.chains}
        for part in self.parts:
            if part.chains <= measured:
                continue
            if reason := part.results.withheld.get(name):
                raise InputError(
                    f"{part.name}: {name} is withheld, so it cannot be fitted. {reason} Or leave "
                    "this point out."
                )
            remedy = remedy or f"Choose one of {', '.join(part.results.obs)}."
            raise InputError(f"{part.name}: has no result called {name!r}. {remedy}")
        self.parts = having
        if not self[name].error:
            raise InputError(
                f"{self.name}: {name} never varies, so it has no error by which to weigh this "
                "point. Leave it out, or choose another quantity."
            )

    def mean(self, of_part: Callable[[SmoothedRuns], Any]) -> Any:
        """The mean of an `Obs` over the parts. Those of the same fields know their correlation."""
        shares = [sum(sample.worth for sample in part.samples) for part in self.parts]
        pairs = zip(shares, self.parts, strict=True)
        first, *others = (float(share / sum(shares)) * of_part(part) for share, part in pairs)
        return sum(others, first)

    def __getitem__(self, name: str) -> Combination:
        return Combination.of(self.mean(lambda part: part.results.obs[name]), self.estimate)

    def estimate(self, obs: Any) -> Estimate:
        """Like `Ensemble.estimate`, where several parts may hold one Markov chain."""
        longest = {s.series.name: s.series for s in sorted(self.samples, key=lambda s: s.size)}
        variance = sum(longest[name].autocorrelation(obs).variance for name in obs.mc_names)
        variance += sum(known.errsq() for known in obs.covobs.values())
        return Estimate(float(obs), math.sqrt(variance))

    def warnings(self) -> list[str]:
        """The warnings of `analyze`, each with the name of its run."""
        return [
            f"{part.name}: {warning}" if len(part.samples) == 1 else warning
            for part in self.parts
            for warning in part.results.warnings
        ]


def grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def physics_without(sample: Sample, free: Collection[str] = ()) -> str:
    """Equal for runs whose physics differs only in the free keys."""
    physics = {key: value for key, value in sample.setup.physics.items() if key not in free}
    return json.dumps(physics, sort_keys=True, default=str)


def theory_without(sample: Sample, free: Collection[str] = ()) -> Hashable:
    """β = 0 stands for one that the files did not state. Then only the same fields surely agree."""
    if not sample.setup.theory.beta:
        return sample.series.name
    return physics_without(sample, (*free, *sample.setup.measurement.smoothing))


def points_of(samples: Sequence[Sample], free: Collection[str], rule: str) -> list[Point]:
    """Refuse runs whose physics differs in more than the smoothing and the free keys."""
    first = samples[0].setup
    for sample in samples:
        for key, value in first.physics.items():
            if key not in (*free, *SMOOTHING_KEYS) and value != sample.setup.physics.get(key):
                raise InputError(
                    f"{samples[0].path} has {key} = {first.as_dict()[key]}, but {sample.path} has "
                    f"{key} = {sample.setup.as_dict()[key]}. {rule} Leave one of them out."
                )
        if not sample.has_errors:
            raise InputError(
                f"{sample.path}: is too short for an error bar. Leave it out, or extend it."
            )
    return [Point(own) for own in grouped(samples, theory_without)]


def require_independent(points: Sequence[Point]) -> None:
    """On one lattice, one seed gives the same random numbers, which can pull two theories alike.

    Whether they did shows in the rows. Neighbours in the order of the points are the most alike.
    """
    ours = [s for point in points for s in point.samples if s.setup.theory.beta and not s.imported]
    for same in grouped(ours, lambda s: (s.setup.sampling.seed, s.setup.theory.shape)):
        for a, b in pairwise(same):
            if a.setup.theory != b.setup.theory and _are_correlated(a, b):
                raise InputError(
                    f"{a.path} and {b.path} both have seed {a.setup.sampling.seed}, and their "
                    "rows are correlated, so they are not independent points. Give each run its "
                    "own seed, as a campaign does."
                )


def _are_correlated(a: Sample, b: Sample) -> bool:
    """Whether the covariance of rows with the same chain and index differs from zero."""
    places = [(s.columns["chain"].astype(np.int64) << 32) + s.columns["index"] for s in (a, b)]
    _, mine, theirs = np.intersect1d(places[0], places[1], return_indices=True)
    if len(mine) < 2:
        return False
    ensemble = Ensemble([a])
    for name, power in (("energy", 1), ("Q", 1), ("Q", 2)):
        x, y = a.columns[name][mine] ** power, b.columns[name][theirs] ** power
        products = np.zeros(a.size)
        products[mine] = (x - x.mean()) * (y - y.mean())
        covariance = ensemble.estimate(ensemble.unweighted(products))
        if covariance.value > _CORRELATED_SIGMAS * (covariance.error or math.inf):
            return True
    return False
