"""The quantity that is extrapolated: its names, and whether each point has it."""

from collections.abc import Sequence

from ne_mpi.analysis.extension import Analysis
from ne_mpi.analysis.fits.points import Part, Point, estimator
from ne_mpi.analysis.fits.result import Column, Name
from ne_mpi.analysis.results import LABELS
from ne_mpi.errors import InputError

_DIMENSIONLESS = {"b2": "b_2", "Q2": r"\langle Q^2 \rangle", "Q": r"\langle Q \rangle"}
"""In every model."""


def name_of(quantity: str, analysis: Analysis) -> Name:
    label = {**LABELS, **analysis.labels}.get(quantity, quantity)
    return Name(quantity, label, {**_DIMENSIONLESS, **analysis.dimensionless}.get(quantity, ""))


def require_quantity(points: Sequence[Point], quantity: str) -> None:
    def complain(part: Part) -> str:
        return f"has no result called {quantity!r}. Choose one of {', '.join(part.results)}."

    for point in points:
        point.require(quantity, complain)
        if not estimator([point])(point[quantity]).error:
            raise InputError(
                f"{point.paths[0]}: {quantity} never varies, so it has no error by which to weigh "
                "this point. Leave the run out, or choose another quantity."
            )


def lattice_units(quantity: str, analysis: Analysis) -> list[str]:
    """A warning, unless the quantity is known to be a pure number."""
    known = [*analysis.dimensionless, *_DIMENSIONLESS]
    if quantity in known:
        return []
    return [
        f"{quantity} is in lattice units, as far as is known, so its limit may mean nothing. Fit "
        f"a dimensionless quantity, like {known[0]}."
    ]


def run_columns(points: Sequence[Point]) -> list[Column]:
    """The columns that tell the points apart."""
    sides = ["x".join(map(str, point.theory.L)) for point in points]
    return [
        Column(Name("runs", "runs"), [", ".join(point.paths) for point in points]),
        Column(Name("beta", "β", r"\beta"), [point.theory.beta or None for point in points]),
        Column(Name("L", "L", "L"), sides),
    ]
