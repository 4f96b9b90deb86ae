"""What a fit reports, as text and JSON."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.fits.least_squares import Solution
from ne_mpi.analysis.style import Plot
from ne_mpi.errors import WithheldError

_BAD_P = 0.01


class Name(NamedTuple):
    """One quantity, as each kind of output spells it."""

    key: str
    """The name in JSON and CSV."""
    label: str
    """The name on the terminal."""
    formula: str = ""
    """The name in LaTeX, without the dollars. If there is none, the key is set as text."""


class Column(NamedTuple):
    name: Name
    cells: Sequence[Any]
    """An `Estimate`, a number or a text for each point. None is an unknown."""


@dataclass(kw_only=True)
class Fit:
    """Estimates by name, as in ``fit["b2"].error``. Printing it gives the table."""

    name: str
    """The stem of its files."""
    title: str
    solution: Solution
    names: Sequence[Name]
    """The names of the solution's parameters."""
    objection: str | None
    """Why the data do not support the parameters, which are then withheld."""
    runs: list[str]
    """The folders of each point."""
    table: list[Column]
    drawing: Callable[["Fit"], Plot]
    systematic_error: tuple[Name, float] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    conditions: list[str] = field(default_factory=list)
    """What a reader must know to use the results."""
    warnings: list[str] = field(default_factory=list)
    """About precision."""
    files: list[Path] = field(default_factory=list)

    @property
    def results(self) -> dict[Name, Estimate]:
        pairs = zip(self.names, self.solution.parameters, strict=True)
        return {} if self.objection else {name: parameter.estimate for name, parameter in pairs}

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {name.key: estimate for name, estimate in self.results.items()}

    @property
    def withheld(self) -> dict[str, str]:
        return {name.key: self.objection for name in self.names} if self.objection else {}

    @property
    def caveats(self) -> list[str]:
        """The sentences that go into every file."""
        withheld = f"Withheld: {', '.join(name.label for name in self.names)}. {self.objection}"
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return [*([withheld] if self.objection else []), *self.conditions, *warnings]

    def __getitem__(self, name: str) -> Estimate:
        if name in self.withheld:
            raise WithheldError(f"{name} is withheld. {self.objection}")
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def points(self) -> list[dict[str, Any]]:
        """The rows of the table."""
        return [
            {"runs": runs} | {column.name.key: column.cells[k] for column in self.table}
            for k, runs in enumerate(self.runs)
        ]

    def draw(self) -> Plot:
        return self.drawing(self)

    def as_dict(self) -> dict[str, Any]:
        """What ``fit --json`` prints."""
        return {
            "chi2": self.solution.chi2,
            "dof": self.solution.dof,
            "p": self.solution.p,
            **self.details,
            **{name: estimate._asdict() for name, estimate in self.estimates.items()},
            "systematic_error": self.systematic_error[1] if self.systematic_error else None,
            "points": [{key: _plain(cell) for key, cell in row.items()} for row in self.points()],
            "notes": self.notes + self.conditions,
            "files": [str(path) for path in self.files],
            "withheld": self.withheld,
            "warnings": self.warnings,
        }

    def summary(self) -> list[tuple[str, str]]:
        rows = [(name.label, str(estimate)) for name, estimate in self.results.items()]
        if self.systematic_error:
            name, error = self.systematic_error
            rows.append((f"systematic error of {name.label}", f"{error:.2g}"))
        return [*rows, ("χ²/dof", quality(self.solution))]

    def __str__(self) -> str:
        header = ["runs", *(column.name.label for column in self.table)]
        rows = [["–" if c is None else str(c) for c in row.values()] for row in self.points()]
        lines = [self.title, "", *_aligned([header, *rows]), "", *_aligned(self.summary())]
        wrote = [f"Wrote {', '.join(map(str, self.files))}."] if self.files else []
        return "\n".join([*lines, *self.notes, *wrote, *self.caveats])


def quality(solution: Solution) -> str:
    if solution.p is None:
        return "none: the fit has no freedom, so nothing tests it"
    return f"{solution.chi2:.2f}/{solution.dof}, p = {solution.p:.2g}"


def misfit(solution: Solution, remedy: str, among: int = 1) -> str | None:
    """The reason to withhold the parameters, if χ² gives one.

    `among` several fits, one is that much more likely to fail by chance.
    """
    if solution.p is None or solution.p * among >= _BAD_P:
        return None
    return f"The fit does not describe the points: χ²/dof is {quality(solution)}. {remedy}"


def as_formula(estimate: Estimate | str) -> str:
    """2.647(14)e-04 as LaTeX and matplotlib set it, without the dollars."""
    digits, _, exponent = str(estimate).partition("e")
    return digits + (rf"\times 10^{{{int(exponent)}}}" if exponent else "")


def one_line(text: str) -> str:
    """The text without the control characters and undecodable bytes of a folder's name."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def _plain(cell: Any) -> Any:
    return cell._asdict() if isinstance(cell, Estimate) else cell


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
