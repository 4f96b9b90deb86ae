"""Runs sorted into the points of a fit, and the errors of what is made from several points."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from itertools import combinations, product
from typing import Any

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.fits.least_squares import Estimator
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.summary import all_obs, summarise
from ne_mpi.errors import InputError


class Part:
    """Runs of one theory that were smoothed alike, which `analyze` would combine."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.samples = samples
        self.ensemble = Ensemble(samples)
        self.chains = {sample.series.name for sample in samples}
        """The names by which pyerrors knows their Markov chains."""

    @cached_property
    def results(self) -> dict[str, Any]:
        found = all_obs(self.samples, self.ensemble)
        return {name: obs for name, obs in found.items() if math.isfinite(float(obs))}


class Point:
    """All runs of one theory."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.theory = samples[0].setup.theory
        alike = grouped(samples, lambda a, b: a.setup.physics == b.setup.physics)
        self.parts = [Part(own) for own in alike]

    @property
    def samples(self) -> list[Sample]:
        return [sample for part in self.parts for sample in part.samples]

    @property
    def paths(self) -> list[str]:
        return [str(sample.path) for sample in self.samples]

    def require(self, name: str, complain: Callable[[Part], str]) -> None:
        """A run may lack this result only if a later measurement of its fields has it."""
        having = [part for part in self.parts if name in part.results]
        measured = {chains for part in having for chains in part.chains}
        for part in self.parts:
            if not part.chains <= measured:
                raise InputError(f"{part.samples[0].path}: {complain(part)}")
        self.parts = having

    def __contains__(self, name: str) -> bool:
        return all(name in part.results for part in self.parts)

    def __getitem__(self, name: str) -> Any:
        """Parts that measure the same fields are correlated, and their `Obs` know it."""
        shares = [sum(sample.worth for sample in part.samples) for part in self.parts]
        pairs = zip(shares, self.parts, strict=True)
        return sum(float(share / sum(shares)) * part.results[name] for share, part in pairs)

    def warnings(self) -> list[str]:
        """Those of `analyze`, which names the run only if there are several."""
        found = []
        for part in self.parts:
            prefix = f"{part.samples[0].path}: " if len(part.samples) == 1 else ""
            found += [prefix + warning for warning in summarise(part.samples).warnings]
        return found


def points_of(samples: Sequence[Sample]) -> list[Point]:
    for sample in samples:
        if not sample.has_errors:
            raise InputError(
                f"{sample.path}: is too short for an error bar. Leave it out, or extend it."
            )
    return [Point(own) for own in grouped(samples, _is_one_point)]


def _is_one_point(a: Sample, b: Sample) -> bool:
    """β = 0 stands for one that the files did not state. Then only the same fields surely agree."""
    theory = a.setup.theory
    if theory.beta and b.setup.theory.beta:
        return theory == b.setup.theory
    return a.series.name == b.series.name


def grouped(items: Sequence[Any], belong: Callable[[Any, Any], bool]) -> list[list[Any]]:
    """Each item joins the first group to whose first member it belongs."""
    groups: list[list[Any]] = []
    for item in items:
        if group := next((group for group in groups if belong(group[0], item)), None):
            group.append(item)
        else:
            groups.append([item])
    return groups


def differing_key(a: Sample, b: Sample, free: Collection[str]) -> str | None:
    """The first key of the physics, other than the free ones, on which two runs disagree."""
    theirs = b.setup.physics
    differing = (key for key, value in a.setup.physics.items() if value != theirs.get(key))
    return next((key for key in differing if key not in free), None)


def require_one_theory(samples: Sequence[Sample], free: Collection[str], rule: str) -> None:
    first = samples[0]
    for other in samples[1:]:
        if key := differing_key(first, other, free):
            raise InputError(
                f"{first.path} has {key} = {first.setup.as_dict()[key]}, but {other.path} has "
                f"{key} = {other.setup.as_dict()[key]}. {rule} Leave one of them out."
            )


def shared_seeds(points: Sequence[Point]) -> list[str]:
    """A warning. On one lattice, the same random numbers pull nearby theories the same way."""
    for first, second in combinations(points, 2):
        for a, b in product(first.samples, second.samples):
            seed = a.setup.sampling.seed
            are_ours = all(s.setup.theory.beta and not s.imported for s in (a, b))
            have_one_lattice = first.theory.shape == second.theory.shape
            if are_ours and have_one_lattice and seed == b.setup.sampling.seed:
                return [
                    f"{a.path} and {b.path} both have seed {seed}, so they may be correlated, "
                    "which the fit ignores. Give each run its own seed, as a campaign does."
                ]
    return []


def estimator(points: Sequence[Point]) -> Estimator:
    """Like `Ensemble.estimate`, for a function of several points.

    The variances of different Markov chains add. Points that share a chain have their
    fluctuations added first, within the `Obs`, so each chain is asked only once.
    """
    samples = sorted((s for point in points for s in point.samples), key=lambda s: s.size)
    longest = {sample.series.name: sample.series for sample in samples}

    def estimate(obs: Any) -> Estimate:
        if not hasattr(obs, "deltas"):
            return Estimate(float(obs), 0.0)
        variance = sum(longest[name].spread(obs).variance for name in obs.mc_names)
        variance += sum(known.errsq() for known in obs.covobs.values())
        return Estimate(float(obs), math.sqrt(variance))

    return estimate
