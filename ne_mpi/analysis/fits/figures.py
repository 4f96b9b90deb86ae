"""The figure of each fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.fits import cumulants
from ne_mpi.analysis.fits.least_squares import Estimator, Solution
from ne_mpi.analysis.fits.result import Column, Name
from ne_mpi.analysis.fits.tables import as_formula
from ne_mpi.analysis.style import Plot, add_legend, colour, draw_points, new_plot

_BAND_POINTS = 16


def draw_line(name: str, x: Column, y: Column, line: Solution, estimate: Estimator) -> Plot:
    """The points, the line with its error as a band, and the limit at x = 0."""
    caption = f"{y.name.label} against {x.name.label}. The band is the error of the line."
    plot, axes = new_plot(name, caption, _axis_label(x.name), _axis_label(y.name))
    xs: Sequence[Any] = x.cells
    ys: Sequence[Any] = y.cells
    end = 1.08 * max(cell.value if isinstance(cell, Estimate) else cell for cell in xs)
    grid = np.linspace(0, end, _BAND_POINTS)
    a, b = line.parameters
    values, errors = np.array([estimate(a + float(at) * b) for at in grid]).T
    tested = rf", $\chi^2$/dof = {line.chi2:.1f}/{line.dof}" if line.dof else ""
    axes.fill_between(grid, values - errors, values + errors, color="0.88", linewidth=0)
    axes.plot(grid, values, color="black", linewidth=1, label="fit" + tested)
    draw_points(axes, xs, ys)
    draw_points(axes, [0.0], [estimate(a)], 1, f"limit ${as_formula(estimate(a))}$")
    axes.set_xlim(-0.03 * end, end)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.tick_params(top=True, right=True)
    add_legend(axes)
    return plot


def draw_cumulants(
    thetas: Sequence[float], columns: Sequence[Column], results: Mapping[Name, Estimate]
) -> Plot:
    """Two columns of a journal wide, with a panel for each cumulant."""
    figure = Figure(figsize=(7, 5), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True)
    grid = np.linspace(1.04 * min(0, *thetas), 1.04 * max(0, *thetas), 100)
    parameters = [estimate.value for estimate in results.values()]
    for axes, order, column in zip(panels.flat, cumulants.ORDERS, columns, strict=True):
        axes.plot(grid, cumulants.predicted(parameters, order, grid), color=colour(6), linewidth=1)
        pairs = zip(thetas, column.cells, strict=True)
        known = [(theta, cell) for theta, cell in pairs if isinstance(cell, Estimate)]
        draw_points(axes, [theta for theta, _ in known], [cell for _, cell in known])
        axes.set_ylabel(_axis_label(column.name))
        axes.tick_params(top=True, right=True)
    for axes in panels[-1]:
        axes.set_xlabel(r"$\theta$")
    found = [f"${name.formula} = {as_formula(estimate)}$" for name, estimate in results.items()]
    figure.suptitle(",   ".join(found[:3]), fontsize=10)
    return Plot("theta", "The cumulants of Q against imaginary θ, and the fit.", figure)


def _axis_label(name: Name) -> str:
    return f"${name.formula}$" if name.formula else name.key
