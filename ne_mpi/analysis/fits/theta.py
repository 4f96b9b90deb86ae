"""χ, b₂ and Z from one correlated fit to the cumulants of Q. cumulants.py has the formula."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ne_mpi.analysis.fits.cumulants import ORDERS, Cumulants, pooled_whitenings, predicted
from ne_mpi.analysis.fits.figures import draw_cumulants
from ne_mpi.analysis.fits.least_squares import (
    Combination,
    DataBlock,
    Solution,
    solve_linear,
    values_of,
    whitening,
)
from ne_mpi.analysis.fits.points import Point, points_of, require_independent
from ne_mpi.analysis.fits.result import Column, Fit, Name, misfit, quality
from ne_mpi.analysis.sample import Sample
from ne_mpi.errors import InputError

PARAMETERS = (
    Name("chi", "χ", r"\chi"),
    Name("Z", "Z", "Z"),
    Name("b2", "b₂", "b_2"),
    Name("b4", "b₄", "b_4"),
    Name("b6", "b₆", "b_6"),
)
SAME_SMOOTHING = 1.2
"""A ratio of flow times, which is a tenth of the radius."""
_REMEDY = "Leave out the largest θ, or collect more rows."
_Z, _B2 = 1, 2
_GOOD_P = 0.05
_SIGNIFICANT_SIGMAS = 3


class TruncatedFit(NamedTuple):
    """The series up to one term, fitted with both kinds of weights."""

    own: Solution
    """The fit with each point's own covariance matrix. It gives the χ² that is quoted."""
    pooled: Solution
    """The fit with the covariance of the pooled P(Q). Its parameters are far less biased."""

    @property
    def b2(self) -> Combination:
        return self.pooled.parameters[_B2]

    @property
    def is_good(self) -> bool:
        return max(self.own.p or 0, self.pooled.p or 0) >= _GOOD_P

    def objection(self, among: int = 1) -> str | None:
        """A run that has missed the large charges inflates its own χ², so both must fail."""
        return misfit(self.pooled, _REMEDY, among) and misfit(self.own, _REMEDY, among)


class ThetaSeries(NamedTuple):
    """The fit of one lattice, and the one with a further term if the data allow it."""

    cumulants: list[Cumulants]
    chosen: TruncatedFit
    longer: TruncatedFit | None


def fit_theta(samples: Sequence[Sample]) -> Fit:
    points = points_of(samples, ["theta"], "The runs of this fit may differ only in theta.")
    points.sort(key=lambda point: point.theory.theta)
    cumulants, chosen, longer = fit_series(points)
    require_independent(points)

    measured = [dict(zip(own.orders, own.data, strict=True)) for own in cumulants]
    columns = [
        Column(
            Name(f"k{n}", f"k{'₁₂₃₄'[n - 1]}/V", f"k_{n}/V"),
            [k[n].estimate if n in k else None for k in measured],
        )
        for n in ORDERS
    ]
    parameters = chosen.pooled.parameters
    fit = Fit(
        name="theta",
        title="The cumulants of Q at imaginary θ, in lattice units, and one fit to all of them.",
        solution=chosen.own._replace(parameters=parameters),
        names=PARAMETERS[: len(parameters)],
        objection=chosen.objection(),
        runs=[point.name for point in points],
        table=[Column(Name("theta", "θ", r"\theta"), [own.theta for own in cumulants]), *columns],
        drawing=partial(draw_cumulants, partial(predicted, values_of(parameters))),
        warnings=[warning for point in points for warning in point.warnings()],
    )
    fit.details["last_term"] = fit.names[-1].key
    if not fit.objection:
        _describe_the_choice(fit, chosen, longer)
    return fit


def fit_series(points: Sequence[Point]) -> ThetaSeries:
    """Fit points that differ only in θ. The series ends as early as the data allow."""
    _require_a_scan(points)
    cumulants = [Cumulants(point) for point in points]
    own_weights = [whitening(own.obs, own.point.estimate) for own in cumulants]
    # To lowest order, k₂ / V = χ and k₁ / V = χ Z θ.
    farthest = max(cumulants, key=lambda own: abs(own.theta))
    k1, k2, *_ = values_of(farthest.data)
    own = [_minimise(cumulants, own_weights, [k2, k1 / (k2 * farthest.theta), 0.0])]
    while len(own[-1].parameters) < len(PARAMETERS) and own[-1].dof > 1:
        own.append(_minimise(cumulants, own_weights, [*own[-1].parameters, 0.0]))
    weights = pooled_whitenings(cumulants, np.array(own[-1].parameters))

    def with_errors(start: Solution) -> TruncatedFit:
        best = _minimise(cumulants, weights, start.parameters)
        return TruncatedFit(start, _linearised(cumulants, weights, np.array(best.parameters)))

    chosen = with_errors(own[0])
    Z = chosen.pooled.parameters[_Z]
    if not abs(Z.value) > _SIGNIFICANT_SIGMAS * Z.error:
        raise InputError(
            f"{farthest.point.name}: θ = {farthest.theta:g} shifts ⟨Q⟩ too little to determine Z. "
            "Add a run at a larger theta, or collect more rows."
        )
    for longer in map(with_errors, own[1:]):
        # A term that differs from zero by k errors lowers χ² by k².
        if chosen.is_good and chosen.pooled.chi2 - longer.pooled.chi2 < _SIGNIFICANT_SIGMAS**2:
            return ThetaSeries(cumulants, chosen, longer)
        chosen = longer
    return ThetaSeries(cumulants, chosen, None)


def _require_a_scan(points: Sequence[Point]) -> None:
    first = points[0]
    at_zero = first.setup.changed(theta=0.0).theory
    if at_zero.is_open or not at_zero.is_even_in_Q:
        raise InputError(
            f"{first.name}: with its boundaries, Q is not quantised or not symmetric about 0, "
            "which this fit assumes. Use periodic runs without a fractional charge."
        )
    if len({point.theory.theta for point in points}) < 2:
        raise InputError(
            f"{first.name}: all the runs have theta = {first.theory.theta}, and the fit needs at "
            "least two values. Add a run at another theta."
        )
    for point in points:
        point.require("chi")
    # b₂ needs more samples than χ. A few short runs do no harm, since the weights are pooled.
    if 2 * len(short := [point for point in points if not point.has("b2")]) >= len(points):
        short[0].require("b2")
    parts = sorted((p for point in points for p in point.parts), key=lambda p: p.smoothing_time)
    if parts[-1].smoothing_time > SAME_SMOOTHING * parts[0].smoothing_time:
        raise InputError(
            f"{parts[0].name} has {parts[0].smoothing_key}, but {parts[-1].name} has "
            f"{parts[-1].smoothing_key}. Q depends on the smoothing, so it must be the same at "
            "every θ. Measure them alike, or leave one of them out."
        )


def _predictions(cumulants: Sequence[Cumulants], parameters: np.ndarray) -> list[np.ndarray]:
    thetas = np.array([own.theta for own in cumulants])
    table = np.column_stack([predicted(parameters, n, thetas) for n in ORDERS])
    return [row[np.subtract(own.orders, 1)] for row, own in zip(table, cumulants, strict=True)]


def _minimise(
    cumulants: Sequence[Cumulants], weights: Sequence[np.ndarray], start: Sequence[float]
) -> Solution:
    """The least χ², and the parameters there as plain numbers."""
    measured = [values_of(own.data) for own in cumulants]

    def pulls(parameters: np.ndarray) -> np.ndarray:
        triples = zip(weights, _predictions(cumulants, parameters), measured, strict=True)
        return np.concatenate([M @ (model - k) for M, model, k in triples])

    best = least_squares(pulls, start, x_scale="jac")
    return Solution(list(best.x), float(2 * best.cost), len(best.fun) - len(start))


def _linearised(
    cumulants: Sequence[Cumulants], weights: Sequence[np.ndarray], best: np.ndarray
) -> Solution:
    """Near the least χ² the model is linear, which gives the parameters their errors."""
    h = 1e-20  # Im f(p + i h) / h is the derivative of a polynomial, without any cancellation.
    steps = [_predictions(cumulants, best + 1j * h * direction) for direction in np.eye(len(best))]
    blocks = []
    for own, M, *stepped in zip(cumulants, weights, *steps, strict=True):
        design = np.column_stack(stepped).imag / h
        # The model is f(best) + design (p - best), so the shifted data are design p.
        shifts = zip(own.data, design @ best - stepped[0].real, strict=True)
        blocks.append(DataBlock([k.with_value(k.value + shift) for k, shift in shifts], design, M))
    return solve_linear(blocks)


def _describe_the_choice(fit: Fit, chosen: TruncatedFit, longer: TruncatedFit | None) -> None:
    """Say where the series ends, and what one more term would do to b₂."""
    if fit.names[-1] == PARAMETERS[_B2]:
        fit.notes.append("The series ends at b₂, since χ² asks for no further term.")
    else:
        fit.notes.append(f"The series goes on to {fit.names[-1].label}, since χ² asks for that.")
    if longer:
        b2 = longer.b2.estimate
        fit.details["b2_with_next_term"] = b2._asdict()
        fit.systematic_error = PARAMETERS[_B2], abs(b2.value - chosen.b2.value)
        fit.notes.append(f"With {PARAMETERS[len(fit.names)].label} too, b₂ would be {b2}.")
    if misfit(chosen.own, _REMEDY):
        fit.conditions.append(
            "χ² is large because single runs know the errors of their higher cumulants badly. With "
            f"the errors that all runs give together, χ²/dof is {quality(chosen.pooled)}."
        )
