"""The table of a fit as LaTeX and as CSV. In both, a run's name stays mere text."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.fits.result import Fit, Name

_LATEX_TEXT = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # After \\, these would be its arguments.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)
_STARTS_A_FORMULA = ("=", "+", "-", "@")


def as_latex(fit: Fit) -> str:
    """A tabular that needs no package: the points, and below them the results.

    A journal has no room for the first column, the runs' folders. So they end the rows as comments.
    """
    _, *columns = fit.table
    width = len(columns)
    header = _latex_row(_latex_name(column.name) for column in columns)
    points = [
        f"{_latex_row(map(_latex_cell, cells))} % {_latex_cell(runs)}" for runs, *cells in fit.lines
    ]
    results = [f"{_latex_name(name)} = {_latex_cell(e)}" for name, e in fit.results.items()]
    if fit.solution.dof:
        results.append(rf"$\chi^2/\mathrm{{dof}} = {fit.solution.chi2:.2f}/{fit.solution.dof}$")
    footer = [_latex_row([rf"\multicolumn{{{width}}}{{l}}{{{result}}}"]) for result in results]
    lines = [rf"\begin{{tabular}}{{{'l' * width}}}", r"\hline"]
    for block in ([header], points, footer):
        lines += [*block, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def as_formula(estimate: Estimate) -> str:
    """2.647(14)e-04 as LaTeX and matplotlib set it, without the dollars."""
    digits, _, exponent = str(estimate).partition("e")
    return digits + (rf"\times 10^{{{int(exponent)}}}" if exponent else "")


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_name(name: Name) -> str:
    return f"${name.formula}$" if name.formula else _latex_cell(name.key)


def _latex_cell(cell: Any) -> str:
    if isinstance(cell, str):
        return _one_line(cell).translate(_LATEX_TEXT)
    if cell is None:
        return "--"
    return f"${as_formula(cell) if isinstance(cell, Estimate) else cell}$"


def as_csv(fit: Fit) -> str:
    """A line for each point, and a last one, named `fit`, with the results. No digit is lost."""
    keys = [column.name.key for column in fit.table]
    rows = [_csv_row(dict(zip(keys, line, strict=True))) for line in fit.lines]
    quality = {"chi2": fit.solution.chi2, "dof": fit.solution.dof, "p": fit.solution.p}
    rows.append(_csv_row({keys[0]: "fit"} | fit.estimates | quality))
    text = io.StringIO()
    fullest_first = [*sorted(rows[:-1], key=len, reverse=True), rows[-1]]  # Errors beside values.
    header = list(dict.fromkeys(key for row in fullest_first for key in row))
    writer = csv.DictWriter(text, header, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _csv_row(cells: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, cell in cells.items():
        if isinstance(cell, Estimate):
            row |= {key: cell.value, f"{key}_error": cell.error}
        elif isinstance(cell, str):
            # A spreadsheet runs a cell that looks like a formula, unless it begins with '.
            text = _one_line(cell)
            row[key] = "'" + text if text.lstrip().startswith(_STARTS_A_FORMULA) else text
        else:
            row[key] = cell
    return row


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)
