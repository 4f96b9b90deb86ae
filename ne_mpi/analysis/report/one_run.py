"""The figures of a single run, and their overlays for a few runs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import analysis_of_model
from ne_mpi.analysis.report.rows import ReportedRun
from ne_mpi.analysis.rounding import nearest_sector
from ne_mpi.analysis.style import Plot, add_legend, colour, draw_points, history, new_plot

_BINS = 40


def run_plots(row: ReportedRun) -> Iterator[Plot]:
    has_work = row.sample.setup.method.has_work
    if row.sample.size > 1:
        yield history(row.sample, "Q")
    if row.sample.size > 1 and has_work:
        yield history(row.sample, "W")
        yield work_distribution([row], [""], "Distribution of the work.")
        yield weight_distribution([row], [""], "Distribution of the weights.")
    if row.results.P_Q:
        yield _sectors(row)
    if row.results.rho:
        yield autocorrelation([row], [""], "rho", "Autocorrelation of χ.")
    yield from analysis_of_model(row.sample.setup).plots(row.results, Ensemble([row.sample]))


def _sectors(row: ReportedRun) -> Plot:
    caption = "Distribution of the charge" + (", reweighted." if row.sample.is_weighted else ".")
    plot, axes = new_plot("P_Q", caption, "$Q$", "$P(Q)$")
    name = "reweighted" if row.sample.setup.bias.is_on else ""
    draw_points(axes, list(row.results.P_Q), list(row.results.P_Q.values()), label=name)
    axes.set_xlim(min(row.results.P_Q) - 1, max(row.results.P_Q) + 1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if row.sample.setup.bias.is_on:
        _add_drawn_charges(row, axes)
    else:
        axes.set_ylim(0, None)
    return plot


def _add_drawn_charges(row: ReportedRun, axes: Any) -> None:
    drawn = nearest_sector(row.sample.columns["Q"], row.sample.setup.theory.charge_offset)
    Q, counts = np.unique(drawn, return_counts=True)
    axes.bar(Q, counts / counts.sum(), 0.5, color=colour(1), alpha=0.3, label="drawn with the bias")
    axes.set_yscale("log")
    add_legend(axes)


def _histograms(axes: Any, series: Sequence[np.ndarray], labels: Sequence[str], top: float) -> None:
    low = min(values.min() for values in series)
    for number, (values, label) in enumerate(zip(series, labels, strict=True)):
        bins = int(np.clip(np.sqrt(len(values)), 5, _BINS))
        counts, edges = np.histogram(values, bins, (max(low, values.min()), min(top, values.max())))
        density = counts / (len(values) * np.diff(edges))
        axes.stairs(density, edges, color=colour(number), linewidth=1.2, label=label)


def work_distribution(rows: Sequence[ReportedRun], labels: Sequence[str], caption: str) -> Plot:
    plot, axes = new_plot("work_distribution", caption, "$W$", "probability density")
    _histograms(axes, [row.sample.columns["W"] for row in rows], labels, np.inf)
    best = max(rows, key=lambda row: row.sample.size * row.sample.ess)
    if delta_F := best.results.estimates.get("delta_F"):
        axes.axvline(delta_F.value, color="black", linestyle="--", linewidth=1, label=r"$\Delta F$")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    add_legend(axes)
    return plot


def weight_distribution(rows: Sequence[ReportedRun], labels: Sequence[str], caption: str) -> Plot:
    plot, axes = new_plot(
        "weight_distribution", caption, r"$w = e^{-(W - \Delta F)}$", "probability density"
    )
    # Alone, a run shows its whole tail. Side by side, that would squash the others.
    _histograms(axes, [row.sample.weights for row in rows], labels, np.inf if len(rows) == 1 else 5)
    axes.set_yscale("log" if len(rows) == 1 else "linear")
    add_legend(axes)
    return plot


def autocorrelation(
    rows: Sequence[ReportedRun], labels: Sequence[str], name: str, caption: str
) -> Plot:
    plot, axes = new_plot(name, caption, f"$t$ ({rows[0].results.counted})", r"$\rho(t)$")
    axes.axhline(0, color="grey", linewidth=0.6)
    lags = max(10, round(10 * max(row.results["tau_int"].value for row in rows))) + 1
    for number, (row, label) in enumerate(zip(rows, labels, strict=True)):
        shown = range(0, min(lags, len(row.results.rho)), -(-lags // _BINS))
        draw_points(axes, shown, [row.results.rho[lag] for lag in shown], number, label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(axes)
    return plot
