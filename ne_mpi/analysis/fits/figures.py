"""The figure of each fit. One whose results are withheld shows only the points."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.fits.result import Fit, Name, as_formula, one_line
from ne_mpi.analysis.style import Plot, colour, draw_points

_BAND_POINTS = 9
_MOST_CAVEATS = 8
_CAVEAT_POINTS = 6.5  # The size of their font.
_LETTERS_PER_INCH = 20


class Curve(NamedTuple):
    """Points, and the fitted function that goes through them."""

    x: Sequence[Estimate]
    y: Sequence[Estimate]
    fitted: Callable[[float], Estimate]
    label: str = ""


class Panel(NamedTuple):
    x_name: Name
    y_label: str
    curves: Sequence[Curve]


def math_label(name: Name) -> str:
    return f"${name.formula}$" if name.formula else name.key


def draw_limit(panels: Sequence[Panel], fit: Fit) -> Plot:
    """The last panel has one curve, with its error as a band and the limit at x = 0."""
    figure = _new_figure(4.6 if len(panels) == 1 else 7.5, 3.6, fit)
    for panel, axes in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        end = 1.08 * max(x.value for curve in panel.curves for x in curve.x)
        grid = np.linspace(0, end, _BAND_POINTS)
        for number, curve in enumerate(panel.curves):
            draw_points(axes, curve.x, curve.y, number, curve.label)
            if fit.objection:
                continue
            values, errors = np.array([tuple(curve.fitted(x)) for x in grid]).T
            axes.plot(grid, values, color=colour(number) if curve.label else "black", linewidth=1)
            if panel is panels[-1]:
                axes.fill_between(grid, values - errors, values + errors, color="0.88", linewidth=0)
                draw_points(axes, [0.0], [curve.fitted(0)], 1)
        if panel.curves[0].label:
            axes.legend()
        axes.set(xlabel=math_label(panel.x_name), ylabel=panel.y_label, xlim=(-0.03 * end, end))
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.tick_params(top=True, right=True)
    figure.suptitle(_headline(fit, 1), fontsize=9)
    caption = f"{fit.names[0].label} against {panels[-1].x_name.label}."
    return Plot(fit.name, caption + ("" if fit.objection else " The band is the error."), figure)


def draw_cumulants(predicted: Callable[[int, np.ndarray], Any], fit: Fit) -> Plot:
    """Two columns of a journal wide, with a panel for each cumulant."""
    figure = _new_figure(7.5, 5, fit)
    panels = figure.subplots(2, 2, sharex=True)
    thetas, *cumulants = fit.table
    grid = np.linspace(1.04 * min(0, *thetas.cells), 1.04 * max(0, *thetas.cells), 100)
    for order, (axes, column) in enumerate(zip(panels.flat, cumulants, strict=True), 1):
        if not fit.objection:
            axes.plot(grid, predicted(order, grid), color="black", linewidth=1)
        known = [pair for pair in zip(thetas.cells, column.cells, strict=True) if pair[1]]
        draw_points(axes, [theta for theta, _ in known], [cell for _, cell in known])
        axes.set_ylabel(math_label(column.name))
        axes.tick_params(top=True, right=True)
    for axes in panels[-1]:
        axes.set_xlabel(r"$\theta$")
    figure.suptitle(_headline(fit, 3), fontsize=9)
    return Plot(fit.name, "The cumulants of Q against imaginary θ, and the fit.", figure)


def _headline(fit: Fit, count: int) -> str:
    """The first few results, and χ²."""
    parts = []
    for name, estimate in list(fit.results.items())[:count]:
        parts.append(f"{math_label(name)} = ${as_formula(estimate)}$")
        if fit.systematic_error and fit.systematic_error[0] == name:
            parts[-1] += rf" $\pm {as_formula(f'{fit.systematic_error[1]:.2g}')}$ (syst.)"
    if fit.solution.dof:
        parts.append(rf"$\chi^2$/dof = {fit.solution.chi2:.1f}/{fit.solution.dof}")
    return ",   ".join(parts)


def _new_figure(width: float, height: float, fit: Fit) -> Figure:
    """An empty figure of this size in inches, with the caveats in a further strip below it."""
    caveats = [one_line(caveat) for caveat in fit.caveats[:_MOST_CAVEATS]]
    if more := len(fit.caveats) - len(caveats):
        caveats.append(f"There are {more} more warnings in the tables and in this file's metadata.")
    lines = [line for c in caveats for line in textwrap.wrap(c, int(_LETTERS_PER_INCH * width))]
    strip = (len(lines) + 1) * 1.25 * _CAVEAT_POINTS / 72 if lines else 0
    figure = Figure(figsize=(width, height + strip))
    bottom = strip / (height + strip)
    figure.set_layout_engine("constrained", rect=(0, bottom, 1, 1 - bottom))
    figure.text(0.015, bottom, "\n".join(lines), va="top", size=_CAVEAT_POINTS, parse_math=False)
    return figure
