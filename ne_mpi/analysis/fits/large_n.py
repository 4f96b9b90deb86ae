"""The limit of many colours: a line in 1/N², the parameter of 't Hooft's expansion."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from ne_mpi.analysis.extension import Scale, analysis_of_model
from ne_mpi.analysis.fits import continuum, spacings
from ne_mpi.analysis.fits.figures import draw_line
from ne_mpi.analysis.fits.least_squares import Solution, fit_line
from ne_mpi.analysis.fits.points import Point, estimator, grouped, points_of, require_one_theory
from ne_mpi.analysis.fits.quantity import lattice_units, name_of, require_quantity
from ne_mpi.analysis.fits.result import Column, Fit, Name, bad_fit
from ne_mpi.analysis.sample import Sample
from ne_mpi.errors import InputError


class _AtN(NamedTuple):
    """One point of the line."""

    N: int
    value: Any
    paths: list[str]
    in_a2: Solution | None = None
    """The continuum fit, if the value is from one."""


def fit_large_n(samples: Sequence[Sample], quantity: str | None) -> Fit:
    rule = "A large-N limit needs one theory, in which only N, beta and L change."
    require_one_theory(samples, ("N", *continuum.MAY_DIFFER), rule)
    Ns = sorted({sample.setup.physics.get("N", 0) for sample in samples})
    if len(Ns) < 2:
        raise InputError(
            f"{samples[0].path}: the runs do not differ in N, and a line needs at least two "
            "values. Add a run with another N, of a model that has one."
        )
    analysis = analysis_of_model(samples[0].setup)
    scale = continuum.scale_of(samples[0])
    quantity = quantity or scale.usual_quantity
    points = sorted(points_of(samples), key=_N_of)
    require_quantity(points, quantity)
    groups = grouped(points, lambda a, b: _N_of(a) == _N_of(b))
    entries = [entry for group in groups for entry in _entries(group, scale, quantity)]
    estimate = estimator(points)

    def line_through(some: Sequence[_AtN]) -> Solution:
        return fit_line([1 / e.N**2 for e in some], [e.value for e in some], estimate)

    line = line_through(entries)
    limit, slope = line.parameters
    name = name_of(quantity, analysis)
    x = Column(Name("inverse_N2", "1/N²", "1/N^2"), [1 / entry.N**2 for entry in entries])
    y = Column(name, [estimate(entry.value) for entry in entries])
    table = [
        Column(Name("runs", "runs"), [", ".join(entry.paths) for entry in entries]),
        Column(Name("N", "N", "N"), [entry.N for entry in entries]),
        Column(Name("spacing", "spacing"), ["zero" if e.in_a2 else "finite" for e in entries]),
    ]
    fit = Fit(
        name=f"large-n_{quantity}",
        title=f"The large-N limit of {name.label}, from a line in 1/N².",
        results={name: estimate(limit), continuum.SLOPE: estimate(slope)},
        solution=line,
        points=points,
        table=[*table, y],
        draw=partial(draw_line, f"large-n_{quantity}", x, y, line, estimate),
        details={"without_smallest_N": None},
    )
    if len(Ns) > 2:
        larger = [entry for entry in entries if Ns[0] < entry.N]
        continuum.add_shorter_line(fit, line_through(larger), "smallest_N")
    if all(scale.name in point for point in points):
        fit.warnings += spacings.unequal_volumes(points, scale)
    fit.warnings += bad_fit(line, "Leave out the smallest N, or add a larger one.")
    fit.warnings += _about_spacings(entries)
    fit.warnings += lattice_units(quantity, analysis)
    if not analysis.is_even_in_N:
        fit.warnings.append(
            "This model has corrections of order 1/N, which a line in 1/N² leaves out. Fit the "
            "points of the table with such a term."
        )
    return fit


def _N_of(point: Point) -> int:
    return int(point.theory.as_keys()["N"])


def _entries(points: Sequence[Point], scale: Scale, quantity: str) -> list[_AtN]:
    """For the points of one N: their continuum limit if they have one, or else themselves."""
    N = _N_of(points[0])
    betas = {point.theory.beta for point in points}
    if len(points) > 1 and (len(betas) > 1 or 0 in betas):
        spacings.require_scale(points, scale)
        if len(spacings.by_spacing(points, scale)) > 1:
            line = continuum.line_in_a2(points, scale, quantity)
            paths = [path for point in points for path in point.paths]
            return [_AtN(N, line.parameters[0], paths, line)]
    return [_AtN(N, point[quantity], point.paths) for point in points]


def _about_spacings(entries: Sequence[_AtN]) -> list[str]:
    warnings = []
    for entry in entries:
        if entry.in_a2:
            bad = bad_fit(entry.in_a2, "Look at it with `fit continuum`.")
            warnings += [f"The continuum limit at N = {entry.N}: {words}" for words in bad]
    finite = sorted({entry.N for entry in entries if not entry.in_a2})
    if finite and any(entry.in_a2 for entry in entries):
        warnings.append(
            f"N = {', '.join(map(str, finite))} has one spacing, and its lattice artefacts stand "
            "beside continuum limits at other N. Add a second spacing."
        )
    return warnings
