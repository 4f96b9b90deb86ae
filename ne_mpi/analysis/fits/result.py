"""What a fit reports."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.fits.least_squares import Solution
from ne_mpi.analysis.fits.points import Point
from ne_mpi.analysis.style import Plot

BAD_P = 0.01


class Name(NamedTuple):
    """One quantity, as each kind of output spells it."""

    key: str
    """In JSON and CSV."""
    label: str
    """On the terminal."""
    formula: str = ""
    """In LaTeX and matplotlib, without the dollars. If there is none, the key is set as text."""


class Column(NamedTuple):
    name: Name
    cells: Sequence[Estimate | float | str | None]
    """One for each line of the table. None is an unknown."""


@dataclass(kw_only=True)
class Fit:
    """Estimates by name, as in ``fit["b2"].error``. Printing it gives the table."""

    name: str
    """Of its files."""
    title: str
    results: dict[Name, Estimate]
    solution: Solution
    points: Sequence[Point]
    table: list[Column]
    draw: Callable[[], Plot]
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {name.key: estimate for name, estimate in self.results.items()}

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    @property
    def lines(self) -> list[tuple[Any, ...]]:
        return list(zip(*(column.cells for column in self.table), strict=True))

    def as_dict(self) -> dict[str, Any]:
        """What ``fit --json`` prints."""
        keys = [column.name.key for column in self.table]
        return {
            "chi2": self.solution.chi2,
            "dof": self.solution.dof,
            "p": self.solution.p,
            **self.details,
            **{name: estimate._asdict() for name, estimate in self.estimates.items()},
            "points": [dict(zip(keys, map(_plain, line), strict=True)) for line in self.lines],
            "notes": self.notes,
            "files": [str(path) for path in self.files],
            "warnings": self.warnings,
        }

    def summary(self) -> list[tuple[str, str]]:
        rows = [(name.label, str(estimate)) for name, estimate in self.results.items()]
        return [*rows, ("χ²/dof", quality(self.solution))]

    def __str__(self) -> str:
        header = [column.name.label for column in self.table]
        table = [header, *([shown(cell) for cell in line] for line in self.lines)]
        lines = [self.title, "", *_aligned(table), "", *_aligned(self.summary()), *self.notes]
        if self.files:
            lines.append(f"Wrote {', '.join(map(str, self.files))}.")
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])


def quality(solution: Solution) -> str:
    if solution.p is None:
        return "none: the fit has no freedom, so nothing tests it"
    return f"{solution.chi2:.2f}/{solution.dof}, p = {solution.p:.2g}"


def bad_fit(solution: Solution, remedy: str) -> list[str]:
    """A warning, if χ² calls for one."""
    if solution.p is None or solution.p >= BAD_P:
        return []
    return [f"The fit does not describe the points: χ²/dof is {quality(solution)}. {remedy}"]


def shown(cell: Estimate | float | str | None) -> str:
    return "–" if cell is None else str(cell)


def _plain(cell: Any) -> Any:
    return cell._asdict() if isinstance(cell, Estimate) else cell


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
