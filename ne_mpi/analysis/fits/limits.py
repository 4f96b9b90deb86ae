"""The limits of zero spacing and of infinite N, from one fit of

    y = limit + Σ c_pq (a²)^p / N^q.

The leading artefacts of our actions are O(a²). The expansion of SU(N) has only even powers of 1/N,
and that of CP(N-1) has all.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.extension import Analysis, analysis_of_model
from ne_mpi.analysis.fits import lattices as checks
from ne_mpi.analysis.fits import theta
from ne_mpi.analysis.fits.figures import Curve, Panel, draw_limit, math_label
from ne_mpi.analysis.fits.lattices import TIME_SIDE, LatticeScan, by_spacing
from ne_mpi.analysis.fits.least_squares import (
    Combination,
    DataBlock,
    Solution,
    solve_linear,
    values_of,
    weighted_sum,
)
from ne_mpi.analysis.fits.points import (
    Point,
    grouped,
    points_of,
    require_independent,
    theory_without,
)
from ne_mpi.analysis.fits.result import Column, Fit, Name, misfit, quality
from ne_mpi.analysis.results import LABELS
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.verdict import depends_on_charge
from ne_mpi.errors import InputError

_PURE_NUMBERS = {"b2": "b_2", "Q2": r"\langle Q^2 \rangle", "Q": r"\langle Q \rangle"}
"""In every model."""
_EXTENSIVE = ("Q2", "Q2_t0")
_LATTICE_COLUMNS = ("energy", "plaquette", "polyakov", "polyakov_abs", "E_clover", "G0")
"""Those of our models that no label of their analysis names."""
_VARIATIONS = {
    "without_coarsest": "Without the coarsest",
    "without_smallest_N": "Without the smallest N",
    "with_next_term": "With the next term",
}
_GOOD_P = 0.05
_MOST_ROUNDS = 20
_SETTLED = 1e-3  # In errors of the point.


class Powers(NamedTuple):
    """The term (a²)^p / N^q."""

    p: int
    q: int

    def at(self, a2: float, N: float) -> float:
        return float(a2**self.p / N**self.q)


class Datum(NamedTuple):
    """The quantity on one lattice."""

    lattice: LatticeScan
    y: Combination
    y_with_next_term: Combination | None = None
    """The value with one more term of the series in θ, if y comes from such a series."""


class Study(NamedTuple):
    """The data of a limit, the coarsest first."""

    name: Name
    data: list[Datum]
    conditions: list[str]


CONSTANT, A2 = Powers(0, 0), Powers(1, 0)
_SLOPE = Name("slope", "slope")


def fit_continuum(samples: Sequence[Sample], quantity: str | None, scale: str | None = None) -> Fit:
    rule = "A continuum limit needs one theory, in which only beta and L change."
    study = _study(points_of(samples, ("beta", "L", "theta"), rule), quantity, scale)
    terms = [CONSTANT, A2]
    if not _are_determined(terms, study.data):
        raise InputError(
            f"{study.data[0].lattice.name}: all the runs have one lattice spacing, or nearly so, "
            "and a line needs at least two. Add a run at another beta."
        )
    x = _a2_column(study.data).name
    fit = _fit(
        study,
        terms,
        kind="continuum",
        title=f"The continuum limit of {study.name.label}, from a line in {x.label}.",
        slopes=[_SLOPE],
        remedy="Leave out the coarsest spacing, or add a finer one.",
    )
    _add_variations(fit, study.data, terms, [Powers(2, 0)])
    return fit


def fit_large_n(samples: Sequence[Sample], quantity: str | None, scale: str | None = None) -> Fit:
    rule = "A large-N limit needs one theory, in which only N, beta and L change."
    points = points_of(samples, ("N", "beta", "L", "theta"), rule)
    analysis = analysis_of_model(points[0].setup)
    q = 2 if analysis.is_even_in_N else 1
    slopes = {Powers(0, q): _SLOPE}
    if not points[0].theory.is_built_in:  # We do not know which of the two leads.
        slopes[Powers(0, 2)] = Name("slope_N2", "slope in 1/N²", r"c_{1/N^2}")
    _require_enough_N(points, len(slopes) + 1)
    form = " and ".join(_inverse_N(term.q).label for term in slopes)
    next_terms = [Powers(0, max(term.q for term in slopes) + q)]

    # If β is the coupling that stays fixed, one lattice has a large-N limit of its own.
    has_one_beta = (
        analysis.has_limit_at_fixed_beta and len({p.theory.beta or p for p in points}) < 2
    )
    is_one_lattice = has_one_beta and len({point.theory.L for point in points}) < 2
    study = _study(points, quantity, scale, is_one_lattice)
    data = study.data
    if _are_determined([A2], data):
        slopes[A2] = Name("slope_a2", "slope in a²", r"c_{a^2}")
        form += f" and {_a2_column(data).name.label}"
        next_terms.append(Powers(2, 0))
        if _needs_term(mixed := Powers(1, q), [CONSTANT, *slopes], data):
            slopes[mixed] = Name("slope_mixed", "slope in their product", r"c_\mathrm{mixed}")
        else:
            next_terms.append(mixed)
    else:
        if not has_one_beta:
            checks.require_one_spacing([datum.lattice for datum in data])
        study.conditions.append("Each N has one spacing, so this is no continuum limit.")

    terms = [CONSTANT, *slopes]
    fit = _fit(
        study,
        terms,
        kind="large-n",
        title=f"The large-N limit of {study.name.label}, from a fit in {form}.",
        slopes=list(slopes.values()),
        remedy="Leave out the smallest N or the coarsest spacing, or add a larger N.",
    )
    if is_one_lattice:  # It needs no scale.
        fit.table = [column for column in fit.table if column.name.key not in ("physical_L", "a2")]
    fit.table.insert(0, Column(Name("N", "N", "N"), [datum.lattice.N for datum in data]))
    _add_variations(fit, data, terms, next_terms)
    return fit


def _require_enough_N(points: Sequence[Point], needed: int) -> None:
    count = len({point.theory.as_keys().get("N", 0) for point in points})
    if count < 2:
        raise InputError(
            f"{points[0].name}: the runs do not differ in N, and a line needs at least two "
            "values. Add a run with another N, of a model that has one."
        )
    if count < needed:
        raise InputError(
            f"{points[0].name}: your model may approach its limit as 1/N or as 1/N², so the fit "
            "has both terms, and needs three values of N. Add a run with another N."
        )


def _study(
    points: list[Point], quantity: str | None, scale_name: str | None, is_one_lattice: bool = False
) -> Study:
    """Sort the points into lattices, and refuse all that one curve cannot join."""
    analysis = analysis_of_model(points[0].setup)
    scans, conditions = _scans(points, takes_theta=quantity == "b2")
    scale = checks.choose_scale([scan[0] for scan in scans], analysis, quantity, scale_name)
    quantity = quantity or scale.usual_quantity
    lattices = [LatticeScan(scan, TIME_SIDE if is_one_lattice else scale) for scan in scans]
    lattices.sort(key=lambda lattice: (lattice.N, -lattice.a2.value))
    points = [point for lattice in lattices for point in lattice.points]

    factors = analysis.ratios[quantity].powers if quantity in analysis.ratios else [quantity]
    if quantity != "Q2_t0" and any(map(depends_on_charge, factors)):
        conditions += checks.match_smoothing(lattices)
    for point in points:
        point.require(quantity)
    conditions += _require_pure_number(quantity, points[0], analysis, scale.usual_quantity)
    data = [_datum(lattice, quantity, len(lattices)) for lattice in lattices]
    if scale is TIME_SIDE:
        conditions.append(checks.require_one_temperature(lattices))
    if len(lattices) > 1:
        precision = 1 / max(abs(datum.y.value) / datum.y.error for datum in data)
        checks.require_one_volume(lattices, precision, grows=quantity in _EXTENSIVE)
    require_independent(points)

    labels = LABELS | {name: r.label for name, r in analysis.ratios.items()} | {**analysis.labels}
    formula = (_PURE_NUMBERS | analysis.dimensionless).get(quantity, "")
    return Study(Name(quantity, labels.get(quantity, quantity), formula), data, conditions)


def _scans(points: Sequence[Point], takes_theta: bool) -> tuple[list[list[Point]], list[str]]:
    """The points of each lattice that the fit uses, and a note on the others.

    The charge feels Z θ, and Z depends on β. So one θ other than 0 is not one physics.
    """
    ordered = sorted(points, key=lambda point: abs(point.theory.theta))
    scans = grouped(ordered, lambda point: theory_without(point.samples[0], ["theta"]))
    if takes_theta and (scanned := [scan for scan in scans if len(scan) > 1]):
        if lone := [scan[0] for scan in scans if len(scan) == 1]:
            raise InputError(
                f"{lone[0].name}: is the only theta of its lattice, while {scanned[0][0].name} is "
                "one of several. b2 from a fit in θ has other lattice artefacts than that of one "
                "run. Give every lattice several theta, or only theta = 0."
            )
        return scans, ["Each b₂ comes from a fit to the cumulants at several imaginary θ."]
    for first, *_ in scans:
        if first.theory.theta:
            raise InputError(
                f"{first.name}: has theta = {first.theory.theta:g}, whose effect changes with the "
                "spacing and with N. Add a run of this lattice at theta = 0."
            )
    unused = len(points) - len(scans)
    note = f"Only the runs at θ = 0 are used, and {unused} other point(s) are not."
    return [scan[:1] for scan in scans], [note] if unused else []


def _require_pure_number(quantity: str, point: Point, analysis: Analysis, usual: str) -> list[str]:
    """Only the user knows the dimension of their own observable, so that gets a note."""
    if quantity in _PURE_NUMBERS | analysis.dimensionless:
        return []
    is_ours = quantity in (*_LATTICE_COLUMNS, *LABELS, *analysis.labels, *analysis.json_only)
    if is_ours or quantity not in point.samples[0].columns:
        raise InputError(
            f"{quantity} is in lattice units, or belongs to one lattice, so it has no limit. Fit a "
            f"dimensionless quantity, like {usual}."
        )
    return [f"{quantity} is your own observable, and is taken to be a pure number."]


def _datum(lattice: LatticeScan, quantity: str, among: int) -> Datum:
    if len(lattice.points) == 1:
        return Datum(lattice, lattice.points[0][quantity])
    _, chosen, longer = theta.fit_series(lattice.points)
    if reason := chosen.objection(among):
        raise InputError(f"{lattice.name}: b2 of their fit in θ is withheld. {reason}")
    return Datum(lattice, chosen.b2, (longer or chosen).b2)


def _are_determined(terms: Sequence[Powers], data: Sequence[Datum]) -> bool:
    """A term in (a²)^p needs p + 1 spacings at one N, and at a second N if it depends on N too."""
    by_N = grouped((datum.lattice for datum in data), lambda lattice: lattice.N)
    spacings = [len(by_spacing(lattices)) for lattices in by_N]
    return len(by_N) >= sum(not term.p for term in terms) and all(
        sum(count > term.p for count in spacings) > bool(term.q) for term in terms if term.p
    )


def _needs_term(term: Powers, terms: Sequence[Powers], data: Sequence[Datum]) -> bool:
    """Whether χ² is poor without it, and the data can test the fit with it."""
    can_test = len(data) > len(terms) + 1 and _are_determined([*terms, term], data)
    return can_test and (_solve(terms, data).p or 0) < _GOOD_P


def _solve(terms: Sequence[Powers], data: Sequence[Datum]) -> Solution:
    """A quantity y and its scale a² come from the same fields, and both have errors.

    The residual y - f(a²) fluctuates like δy - f' δa². So each y is given those fluctuations, and
    then a² has none. This needs f', so it is repeated until f' settles.
    """
    places = [(datum.lattice.a2.value, datum.lattice.N) for datum in data]
    design = np.array([[term.at(*place) for term in terms] for place in places])
    in_a2 = design * [term.p for term in terms] / [[a2] for a2, _ in places]
    slopes = in_a2 @ np.linalg.lstsq(design, values_of(d.y for d in data), rcond=None)[0]
    a2_errors = np.array([datum.lattice.a2.error for datum in data])
    for _ in range(_MOST_ROUNDS):
        moved = [
            weighted_sum([1, -slope], [datum.y, datum.lattice.a2]).with_value(datum.y.value)
            for datum, slope in zip(data, slopes, strict=True)
        ]
        pairs = zip(moved, design, strict=True)
        solution = solve_linear([DataBlock([y], x[None], np.eye(1) / y.error) for y, x in pairs])
        before, slopes = slopes, in_a2 @ values_of(solution.parameters)
        if (abs(slopes - before) * a2_errors <= [_SETTLED * y.error for y in moved]).all():
            break
    return solution


def _fit(
    study: Study, terms: list[Powers], *, kind: str, title: str, slopes: list[Name], remedy: str
) -> Fit:
    solution = _solve(terms, study.data)
    lattices = [datum.lattice for datum in study.data]
    scale = lattices[0].scale
    sides = [
        Estimate(lattice.side(-1), lattice.side(-1) * lattice.spacing_error) for lattice in lattices
    ]
    table = [
        Column(Name("beta", "β", r"\beta"), [lattice.beta or None for lattice in lattices]),
        Column(Name("L", "L", "L"), ["x".join(map(str, o.points[0].theory.L)) for o in lattices]),
        Column(Name("physical_L", f"L/{scale.length}", f"L/{scale.length_formula}"), sides),
        _a2_column(study.data),
        Column(study.name, [datum.y.estimate for datum in study.data]),
    ]
    return Fit(
        name=f"{kind}_{study.name.key}",
        title=title,
        solution=solution,
        names=[study.name, *slopes],
        objection=misfit(solution, remedy),
        runs=[lattice.name for lattice in lattices],
        table=table,
        drawing=partial(draw_limit, _panels(study, terms, solution)),
        conditions=study.conditions,
        warnings=[w for lattice in lattices for point in lattice.points for w in point.warnings()],
    )


def _add_variations(
    fit: Fit, data: Sequence[Datum], terms: Sequence[Powers], next_terms: Sequence[Powers]
) -> None:
    """Fit again with fewer points, and with a further term.

    The largest change of the limit is its systematic error. A fit without freedom only follows the
    noise, so it does not count.
    """
    least_N = data[0].lattice.N
    fewer = {}
    if A2 in terms:
        coarsest = set(by_spacing([datum.lattice for datum in data])[0])
        fewer["coarsest"] = [datum for datum in data if datum.lattice not in coarsest]
    if any(term.q for term in terms):
        fewer["smallest_N"] = [datum for datum in data if least_N < datum.lattice.N]
    fit.details |= dict.fromkeys([*(f"without_{name}" for name in fewer), "with_next_term"])

    def change(solution: Solution) -> Combination:
        return solution.parameters[0] - fit.solution.parameters[0]

    variations = {
        f"without_{name}": _solve(terms, some)
        for name, some in fewer.items()
        if _are_determined(terms, some)
    }
    longer = [_solve([*terms, t], data) for t in next_terms if _are_determined([*terms, t], data)]
    if data[0].y_with_next_term and fit.solution.dof > 1:
        longer.append(_solve(terms, [d._replace(y=d.y_with_next_term or d.y) for d in data]))
    if longer := [solution for solution in longer if solution.dof > 0]:
        variations["with_next_term"] = max(longer, key=lambda s: abs(change(s).value))
        if not fit.objection:
            changes = [abs(change(own).value) for own in variations.values() if own.dof > 0]
            fit.systematic_error = fit.names[0], max(changes)

    for key, solution in variations.items():
        if misfit(solution, "") or (fit.objection and not solution.dof):
            continue
        limit, shift = solution.parameters[0].estimate, change(solution).estimate
        fit.details[key] = limit._asdict() | {
            "change": shift._asdict(),
            "chi2": solution.chi2,
            "dof": solution.dof,
        }
        tested = f", with χ²/dof = {quality(solution)}" if solution.dof else ""
        how = _VARIATIONS[key]
        fit.notes.append(f"{how}, the limit is {limit}: a change of {shift}{tested}.")


def _a2_column(data: Sequence[Datum]) -> Column:
    cells = [datum.lattice.a2.estimate for datum in data]
    return Column(Name("a2", *data[0].lattice.scale.squared_spacing), cells)


def _inverse_N(q: int) -> Name:
    return Name("inverse_N", "1/N²", "1/N^2") if q == 2 else Name("inverse_N", "1/N", "1/N")


def _panels(study: Study, terms: Sequence[Powers], solution: Solution) -> list[Panel]:
    """The data against a² for each N, and then against 1/N with the fitted artefacts taken off."""

    def fitted(N: float, a2: float) -> Combination:
        return weighted_sum([term.at(a2, N) for term in terms], solution.parameters)

    def against_a2(data: Sequence[Datum]) -> Curve:
        N = data[0].lattice.N
        x, y = [d.lattice.a2.estimate for d in data], [d.y.estimate for d in data]
        return Curve(x, y, lambda a2: fitted(N, a2).estimate, f"$N = {N}$" if q else "")

    def at_zero_spacing(datum: Datum) -> Estimate:
        N, a2 = datum.lattice.N, datum.lattice.a2.value
        artefact = np.dot([t.at(a2, N) - t.at(0, N) for t in terms], values_of(solution.parameters))
        return Estimate(datum.y.value - float(artefact), datum.y.error)

    q = min((term.q for term in terms if term.q), default=0)
    label = math_label(study.name)
    panels = []
    if A2 in terms:
        curves = [against_a2(own) for own in grouped(study.data, lambda datum: datum.lattice.N)]
        panels.append(Panel(_a2_column(study.data).name, label, curves))
    if q:
        curve = Curve(
            [Estimate(datum.lattice.N**-q, 0) for datum in study.data],
            [at_zero_spacing(datum) for datum in study.data],
            lambda x: fitted(x ** (-1 / q) if x else np.inf, 0).estimate,
        )
        panels.append(Panel(_inverse_N(q), label + (" at $a = 0$" if panels else ""), [curve]))
    return panels
