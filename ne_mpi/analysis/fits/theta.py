"""χ, b₂ and Z from one correlated fit to the cumulants of Q. cumulants.py has the formula."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ne_mpi.analysis.fits import cumulants
from ne_mpi.analysis.fits.figures import draw_cumulants
from ne_mpi.analysis.fits.least_squares import Solution, solve_linear, values_of, whitening
from ne_mpi.analysis.fits.points import Point, estimator, points_of, require_one_theory
from ne_mpi.analysis.fits.result import Column, Fit, Name, bad_fit, quality
from ne_mpi.analysis.sample import Sample
from ne_mpi.errors import InputError

_PARAMETERS = (
    Name("chi", "χ", r"\chi"),
    Name("Z", "Z", "Z"),
    Name("b2", "b₂", "b_2"),
    Name("b4", "b₄", "b_4"),
    Name("b6", "b₆", "b_6"),
)
_FEWEST_PARAMETERS = 3
_GOOD_P = 0.05
_FEWEST_SECTORS = 3


class Datum(NamedTuple):
    order: int
    theta: float
    obs: Any


def fit_theta(samples: Sequence[Sample], quantity: str | None = None) -> Fit:
    _check(samples, quantity)
    points = sorted(points_of(samples), key=lambda point: point.theory.theta)
    measured = [_cumulants_of(point) for point in points]
    data = [
        Datum(order, point.theory.theta, obs)
        for point, own in zip(points, measured, strict=True)
        for order, obs in own.items()
    ]
    estimate = estimator(points)
    series = _longer_and_longer(data, whitening([datum.obs for datum in data], estimate))
    chosen = _shortest_that_fits(series)

    thetas = [point.theory.theta for point in points]
    columns = [
        Column(
            Name(f"k{n}", f"k{'₁₂₃₄'[n - 1]}/V", f"k_{n}/V"),
            [estimate(own[n]) if n in own else None for own in measured],
        )
        for n in cumulants.ORDERS
    ]
    runs = Column(Name("runs", "runs"), [", ".join(point.paths) for point in points])
    results = dict(zip(_PARAMETERS, map(estimate, chosen.parameters), strict=False))
    fit = Fit(
        name="theta",
        title="The cumulants of Q at imaginary θ, in lattice units, and one fit to all of them.",
        results=results,
        solution=chosen,
        points=points,
        table=[runs, Column(Name("theta", "θ", r"\theta"), thetas), *columns],
        draw=partial(draw_cumulants, thetas, columns, results),
    )
    _describe_the_choice(fit, series)
    fit.warnings += bad_fit(chosen, "Leave out the largest θ, or collect more rows.")
    return fit


def _check(samples: Sequence[Sample], quantity: str | None) -> None:
    if quantity:
        raise InputError("fit theta always gives chi, b2 and Z. Leave out the quantity.")
    require_one_theory(samples, ("theta",), "The runs of this fit may differ only in theta.")
    first = samples[0]
    at_zero = first.setup.changed(theta=0.0).theory
    if at_zero.is_open or not at_zero.is_even_in_Q:
        raise InputError(
            f"{first.path}: with its boundaries, Q is not quantised or not symmetric about 0, "
            "which this fit assumes. Use periodic runs without a fractional charge."
        )
    if len({sample.setup.theory.theta for sample in samples}) < 2:
        raise InputError(
            f"{first.path}: all the runs have theta = {first.setup.theory.theta}, and the fit "
            "needs at least two values. Add a run at another theta."
        )


def _cumulants_of(point: Point) -> dict[int, Any]:
    (part,) = point.parts
    Q = part.ensemble["Q"]
    is_even = point.theory.is_even_in_Q
    if len(np.unique(Q)) < _FEWEST_SECTORS or (is_even and not np.ptp(Q**2)):
        raise InputError(
            f"{point.paths[0]}: Q takes only {len(np.unique(Q))} value(s), too few for four "
            "cumulants. Leave the run out, or make it longer or larger."
        )
    return cumulants.measured(part.ensemble, is_even)


def _longer_and_longer(data: Sequence[Datum], M: np.ndarray) -> list[Solution]:
    """The fits that end at b₂, b₄ and b₆, as far as the data leave them any freedom."""
    # To lowest order, k₂ / V = χ and k₁ / V = χ Z θ.
    chi = np.mean([float(datum.obs) for datum in data if datum.order == 2])
    Z = np.median([float(datum.obs) / (chi * datum.theta) for datum in data if datum.order == 1])
    series = [_solve(data, M, np.array([chi, Z, 0.0]))]
    while len(series[-1].parameters) < len(_PARAMETERS) and series[-1].dof > 1:
        series.append(_solve(data, M, np.append(values_of(series[-1].parameters), 0.0)))
    return series


def _solve(data: Sequence[Datum], M: np.ndarray, start: np.ndarray) -> Solution:
    """Find the least χ² with plain numbers. Near it the model is linear, which gives the `Obs`."""
    values = values_of([datum.obs for datum in data])

    def model(p: np.ndarray) -> np.ndarray:
        return np.array([cumulants.predicted(p, datum.order, datum.theta) for datum in data])

    best = least_squares(lambda p: M @ (model(p) - values), start, x_scale="jac").x
    slopes = _slopes(model, best)
    rest = [datum.obs - float(at) for datum, at in zip(data, model(best), strict=True)]
    step = solve_linear(slopes, rest, M)
    parameters = [float(p) + change for p, change in zip(best, step.parameters, strict=True)]
    return step._replace(parameters=parameters)


def _slopes(model: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> np.ndarray:
    """The derivative of each prediction in each parameter, by central differences."""
    h = 1e-6
    steps = h * np.eye(len(at))
    return np.column_stack([(model(at + step) - model(at - step)) / (2 * h) for step in steps])


def _shortest_that_fits(series: Sequence[Solution]) -> Solution:
    """Every further term costs precision. If none is good, take the least bad."""
    good = (solution for solution in series if (solution.p or 0) >= _GOOD_P)
    return next(good, max(series, key=lambda s: (s.p or 0, -s.chi2)))


def _describe_the_choice(fit: Fit, series: Sequence[Solution]) -> None:
    """Say where the series ends and why, and what one more term would do to b₂."""
    count = len(fit.solution.parameters)
    last = _PARAMETERS[count - 1]
    fit.details["last_term"] = last.key
    if count > _FEWEST_PARAMETERS:
        fit.notes.append(
            f"The series goes on to {last.label}, since χ²/dof is {quality(series[0])} with b₂ "
            "alone."
        )
    else:
        fit.notes.append("The series ends at b₂, since χ² asks for no further term.")
    for longer in series:
        if len(longer.parameters) == count + 1:
            b2 = estimator(fit.points)(longer.parameters[2])
            fit.details["b2_with_next_term"] = b2._asdict()
            fit.notes.append(f"With {_PARAMETERS[count].label} too, b₂ would be {b2}.")
