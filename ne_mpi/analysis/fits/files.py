"""The four files of a fit. Each holds its caveats, and in each a run's name stays mere text."""

import csv
import io
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.fits.result import Fit, Name, as_formula, one_line
from ne_mpi.analysis.style import own_style
from ne_mpi.atomic import replacing

_IN_MATH = (
    {sign: "\\" + unicodedata.name(sign).split()[-1].lower() for sign in "αβθξρστχ"}
    | {sign: f"^{k}" for k, sign in enumerate("⁰¹²³⁴")}
    | {sign: f"_{k}" for k, sign in enumerate("₀₁₂₃₄₅₆")}
    | {"⟨": r"\langle", "⟩": r"\rangle", "√": r"\surd", "±": r"\pm", "×": r"\times"}
    | {"Δ": r"\Delta", "≠": r"\neq", "∞": r"\infty", "½": "1/2", "<": "<", ">": ">", "|": "|"}
)
_LATEX_TEXT = (
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # After \\, these would be its arguments.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {sign: f"${formula}$" for sign, formula in _IN_MATH.items()}
)
_LAST_LATIN = "\xff"  # LaTeX needs a package for the characters beyond it.
_STARTS_A_FORMULA = ("=", "+", "-", "@")


def write_files(fit: Fit, folder: Path) -> list[Path]:
    """No old file is replaced before all the new ones have been written."""
    contents = _figures(fit) | {"tex": as_latex(fit).encode(), "csv": as_csv(fit).encode()}
    paths = [folder / f"{fit.name}.{kind}" for kind in contents]
    with ExitStack() as drafts:
        for path, content in zip(paths, contents.values(), strict=True):
            draft = drafts.enter_context(replacing(path))
            draft.write(content)
            draft.check()
    return paths


def _figures(fit: Fit) -> dict[str, bytes]:
    caveats = " ".join(map(one_line, fit.caveats))
    pdf, png = io.BytesIO(), io.BytesIO()
    with own_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # In the name of a run.
        figure = fit.draw().figure
        figure.savefig(pdf, format="pdf", metadata={"Subject": caveats})
        figure.savefig(png, format="png", metadata={"Description": caveats}, dpi=300)
    return {"pdf": pdf.getvalue(), "png": png.getvalue()}


def as_latex(fit: Fit) -> str:
    """A tabular that needs no package: the points, the results and the caveats.

    A journal has no room for the runs' folders. So they end the rows as comments.
    """
    width = len(fit.table)
    header = _latex_row(_latex_name(column.name) for column in fit.table)
    points = [
        f"{_latex_row(map(_latex_cell, cells))} % {_latex_cell(runs)}"
        for runs, *cells in (point.values() for point in fit.points())
    ]
    results = [f"{_latex_name(name)} = {_latex_cell(e)}" for name, e in fit.results.items()]
    if fit.systematic_error:
        name, error = fit.systematic_error
        results.append(f"systematic error of {_latex_name(name)} = ${as_formula(f'{error:.2g}')}$")
    if fit.solution.dof:
        results.append(rf"$\chi^2/\mathrm{{dof}} = {fit.solution.chi2:.2f}/{fit.solution.dof}$")
    footer = [rf"\multicolumn{{{width}}}{{l}}{{{result}}} \\" for result in results]
    footer += [
        rf"\multicolumn{{{width}}}{{p{{0.8\linewidth}}}}{{\footnotesize {_latex_cell(caveat)}}} \\"
        for caveat in fit.caveats
    ]
    lines = [rf"\begin{{tabular}}{{{'l' * width}}}", r"\hline"]
    for block in ([header], points, footer):
        lines += [*block, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_name(name: Name) -> str:
    return f"${name.formula}$" if name.formula else _latex_cell(name.key)


def _latex_cell(cell: Any) -> str:
    if isinstance(cell, str):
        return "".join(_LATEX_TEXT.get(c, c if c <= _LAST_LATIN else "?") for c in one_line(cell))
    if cell is None:
        return "--"
    return f"${as_formula(cell) if isinstance(cell, Estimate) else cell}$"


def as_csv(fit: Fit) -> str:
    """A line for each point, and a last one, named `fit`, with the results. No digit is lost."""
    rows = [_csv_row(point) for point in fit.points()]
    last: dict[str, Any] = {"runs": "fit", **fit.estimates}
    if fit.systematic_error:
        last["systematic_error"] = fit.systematic_error[1]
    last |= {"chi2": fit.solution.chi2, "dof": fit.solution.dof, "p": fit.solution.p}
    rows.append(_csv_row(last | {"caveats": " ".join(fit.caveats)}))
    fullest_first = [*sorted(rows[:-1], key=len, reverse=True), rows[-1]]  # Errors beside values.
    header = list(dict.fromkeys(key for row in fullest_first for key in row))
    text = io.StringIO()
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
            text = one_line(cell)
            row[key] = "'" + text if text.lstrip().startswith(_STARTS_A_FORMULA) else text
        else:
            row[key] = cell
    return row
