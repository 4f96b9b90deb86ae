"""What the report shows of the smoothing."""

from collections.abc import Iterator

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.report.rows import Row
from ne_mpi.analysis.style import Plot, add_legend, colour, draw_points, new_plot
from ne_mpi.models.sun.analysis import flow_times, reference_level

_POINTS = 15
_MOST_BINS = 200


def plots(row: Row) -> Iterator[Plot]:
    yield clover_histogram(row)
    if "E_flow" in row.sample.columns:
        yield flowed_energy(row)


def clover_histogram(row: Row) -> Plot:
    clover = row.sample.columns["Q_clover"]
    alpha = row.results.details["alpha"]
    caption = "Histogram of the clover charge after smoothing, unweighted."
    plot, axes = new_plot("Q_clover", caption, r"$Q_\mathrm{clover}$", "count")
    reach = abs(row.sample.columns["Q"]).max() + 0.5
    bins = min(int(2 * reach) * 11, _MOST_BINS)
    counts, edges = np.histogram(clover, bins, (-reach / alpha, reach / alpha))
    axes.stairs(counts, edges, color=colour(0), fill=True)
    style = {"color": "black", "linestyle": ":", "linewidth": 0.7}
    label = rf"integers / $\alpha$, with $\alpha$ = {alpha:.3f}"
    for Q in np.arange(0.5 - reach, reach):
        axes.axvline(Q / alpha, label="" if Q else label, **style)
    add_legend(axes)
    return plot


def flowed_energy(row: Row) -> Plot:
    ensemble = Ensemble([row.sample])
    setup = row.sample.setup
    t = flow_times(setup, ensemble["E_flow"])
    t2E = t**2 * ensemble["E_flow"]
    caption = "The action density along the gradient flow, reweighted."
    plot, axes = new_plot("t2E", caption, "$t / a^2$", r"$t^2 \langle E \rangle$")
    axes.plot(t, ensemble.weights @ t2E / len(t2E), color=colour(0), linewidth=1)
    shown = range(len(t) - 1, 0, -max(1, len(t) // _POINTS))
    draw_points(axes, list(t[shown]), [ensemble.estimate(ensemble.obs(t2E[:, k])) for k in shown])
    level = reference_level(row.setting("N"))
    axes.axhline(level, color="black", linestyle="--", linewidth=1, label=f"{level:.4g}")
    if t0 := row.results.estimates.get("t0"):
        axes.axvline(t0.value, color=colour(1), linewidth=1, label=f"$t_0$ = {t0}")
    axes.set(xlim=(0, None), ylim=(0, None))
    add_legend(axes)
    return plot
