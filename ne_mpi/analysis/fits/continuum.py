"""The continuum limit: a line in a², since the leading artefacts of these actions are O(a²)."""

from collections.abc import Sequence
from functools import partial

from ne_mpi.analysis.extension import Scale, analysis_of_model
from ne_mpi.analysis.fits import spacings
from ne_mpi.analysis.fits.figures import draw_line
from ne_mpi.analysis.fits.least_squares import Solution, fit_line
from ne_mpi.analysis.fits.points import Point, estimator, points_of, require_one_theory
from ne_mpi.analysis.fits.quantity import lattice_units, name_of, require_quantity, run_columns
from ne_mpi.analysis.fits.result import Column, Fit, Name, bad_fit, quality
from ne_mpi.analysis.sample import Sample
from ne_mpi.errors import InputError

MAY_DIFFER = ("beta", "L", "cooling_steps", "gradient_flow")
"""The amount of smoothing is in lattice units, so it changes with the spacing."""
SLOPE = Name("slope", "slope")


def fit_continuum(samples: Sequence[Sample], quantity: str | None) -> Fit:
    rule = "A continuum limit needs one theory, in which only beta and L change."
    require_one_theory(samples, MAY_DIFFER, rule)
    analysis = analysis_of_model(samples[0].setup)
    scale = scale_of(samples[0])
    quantity = quantity or scale.usual_quantity
    points = points_of(samples)
    spacings.require_scale(points, scale)
    require_quantity(points, quantity)
    coarsest, *finer = spacings.by_spacing(points, scale)
    if not finer:
        raise InputError(
            f"{points[0].paths[0]}: all the runs have one lattice spacing, and a line needs at "
            "least two. Add a run at another beta."
        )
    finer_points = [point for spacing in finer for point in spacing]
    points = coarsest + finer_points
    estimate = estimator(points)
    line = line_in_a2(points, scale, quantity)
    limit, slope = line.parameters

    name = name_of(quantity, analysis)
    x = Column(
        Name("a2", *scale.squared_spacing),
        [estimate(spacings.squared_spacing(point, scale)) for point in points],
    )
    y = Column(name, [estimate(point[quantity]) for point in points])
    side = Column(
        Name("physical_L", f"L/{scale.length}", f"L/{scale.length_formula}"),
        [estimate(spacings.physical_side(point, scale)) for point in points],
    )
    fit = Fit(
        name=f"continuum_{quantity}",
        title=f"The continuum limit of {name.label}, from a line in {x.name.label}.",
        results={name: estimate(limit), SLOPE: estimate(slope)},
        solution=line,
        points=points,
        table=[*run_columns(points), side, x, y],
        draw=partial(draw_line, f"continuum_{quantity}", x, y, line, estimate),
        details={"without_coarsest": None},
    )
    if len(finer) > 1:
        add_shorter_line(fit, line_in_a2(finer_points, scale, quantity), "coarsest")
    fit.warnings += spacings.unequal_volumes(points, scale)
    fit.warnings += bad_fit(line, "Leave out the coarsest spacing, or add a finer one.")
    fit.warnings += lattice_units(quantity, analysis)
    return fit


def scale_of(sample: Sample) -> Scale:
    if scale := analysis_of_model(sample.setup).scale:
        return scale
    raise InputError(
        f"{sample.path}: the model {sample.setup.theory.model} has no scale by which to "
        "extrapolate. Take its results from `analyze --json`, and fit them yourself."
    )


def line_in_a2(points: Sequence[Point], scale: Scale, quantity: str) -> Solution:
    x = [spacings.squared_spacing(point, scale) for point in points]
    return fit_line(x, [point[quantity] for point in points], estimator(points))


def add_shorter_line(fit: Fit, shorter: Solution, dropped: str) -> None:
    """Both lines come from the same data, so the error of the change is that of a difference."""
    estimate = estimator(fit.points)
    limit = estimate(shorter.parameters[0])
    change = estimate(shorter.parameters[0] - fit.solution.parameters[0])
    fit.details[f"without_{dropped}"] = limit._asdict() | {
        "change": change._asdict(),
        "chi2": shorter.chi2,
        "dof": shorter.dof,
    }
    tested = f", with χ²/dof = {quality(shorter)}" if shorter.dof else ""
    words = dropped.replace("_", " ")
    fit.notes.append(f"Without the {words}, the limit is {limit}: a change of {change}{tested}.")
