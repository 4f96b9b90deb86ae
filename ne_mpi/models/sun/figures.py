"""What the report shows of the smoothing, the time slices and the static potential."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.report.rows import Row
from ne_mpi.analysis.style import Plot, add_legend, colour, draw_points, new_plot
from ne_mpi.models.sun.analysis.potential import SOMMER
from ne_mpi.models.sun.analysis.scales import flow_times, reference_level
from ne_mpi.models.sun.theory import GaugeTheory

_POINTS = 15
_MOST_POINTS = 40
_MOST_BINS = 200
_GUIDE = {"color": "black", "linestyle": "--", "linewidth": 1}
_SHORTFALL = "It ends about α² below that of the integer Q, and nears it on fine lattices."
_CHI_CURVES = {
    "chi_flow": ("t", "$t / a^2$", f"χ of the unrounded charge along the flow. {_SHORTFALL}"),
    "chi_cooling": ("step", "cooling step", f"χ of the unrounded charge in cooling. {_SHORTFALL}"),
    "chi_by_distance": ("distance", "$d / a$", "χ from the middle slices, summed to a distance d."),
}
_PROFILES = {
    "Q_slices": (r"$\langle Q(x_0) \rangle$", "The charge on each time slice, after smoothing."),
    "E_slices": (r"$a^4 \langle E(x_0) \rangle$", "The action density on each time slice."),
}


def plots(row: Row) -> Iterator[Plot]:
    details = row.results.details
    yield clover_histogram(row)
    if "E_flow" in row.sample.columns:
        yield flowed_energy(row)
    yield from (chi_curve(row, name) for name in _CHI_CURVES if name in details)
    yield from (profile(row, name) for name in _PROFILES if name in details)
    if details.get("potential"):
        yield static_potential(row)
    if details.get("force"):
        yield static_force(row)


def clover_histogram(row: Row) -> Plot:
    clover = row.sample.columns["Q_clover"]
    theory = row.sample.setup.theory
    caption = "Histogram of the clover charge after smoothing, unweighted."
    plot, axes = new_plot("Q_clover", caption, r"$Q_\mathrm{clover}$", "count")
    if theory.is_open:
        axes.stairs(*np.histogram(clover, _MOST_POINTS), color=colour(0), fill=True)
        return plot
    alpha = row.results.details["alpha"]
    reach = np.ceil(abs(row.sample.columns["Q"]).max()) + 0.5
    bins = min(int(2 * reach) * 11, _MOST_BINS)
    counts, edges = np.histogram(clover, bins, (-reach / alpha, reach / alpha))
    axes.stairs(counts, edges, color=colour(0), fill=True)
    style = {"color": "black", "linestyle": ":", "linewidth": 0.7}
    kind = "sectors" if theory.charge_offset else "integers"
    label = rf"{kind} / $\alpha$, with $\alpha$ = {alpha:.3f}"
    for whole in np.arange(0.5 - reach, reach):
        axes.axvline((whole + theory.charge_offset) / alpha, label="" if whole else label, **style)
    add_legend(axes)
    return plot


def flowed_energy(row: Row) -> Plot:
    ensemble = Ensemble([row.sample])
    t = flow_times(ensemble, row.sample.setup)
    t2E = t**2 * ensemble["E_flow"]
    caption = "The action density along the gradient flow, reweighted."
    plot, axes = new_plot("t2E", caption, "$t / a^2$", r"$t^2 \langle E \rangle$")
    axes.plot(t, ensemble.weights @ t2E / len(t2E), color=colour(0), linewidth=1)
    shown = range(len(t) - 1, 0, -max(1, len(t) // _POINTS))
    draw_points(axes, list(t[shown]), [ensemble.estimate(ensemble.obs(t2E[:, k])) for k in shown])
    level = reference_level(row.setting("N"))
    axes.axhline(level, label=f"{level:.4g}", **_GUIDE)
    _mark(axes, row, "t0", "$t_0$")
    axes.set(xlim=(0, None), ylim=(0, None))
    add_legend(axes)
    return plot


def chi_curve(row: Row, name: str) -> Plot:
    key, x_label, caption = _CHI_CURVES[name]
    plot, axes = new_plot(name, caption, x_label, r"$a^4 \chi$")
    curve = row.results.details[name]
    shown = curve[:: -(-len(curve) // _MOST_POINTS)]
    draw_points(axes, [point[key] for point in shown], _estimates(shown))
    chi = row.results["chi"]
    error = chi.error or 0
    source = "quoted" if row.sample.setup.theory.is_open else "of the rounded $Q$"
    axes.axhline(chi.value, label=f"{source}: {chi}", **_GUIDE)
    axes.axhspan(chi.value - error, chi.value + error, color="0.88", linewidth=0, zorder=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=key != "t"))
    add_legend(axes)
    return plot


def profile(row: Row, name: str) -> Plot:
    y_label, caption = _PROFILES[name]
    plot, axes = new_plot(name, caption, "$x_0 / a$", y_label)
    slices = _estimates(row.results.details[name])
    draw_points(axes, range(len(slices)), slices)
    theory = row.sample.setup.section(GaugeTheory)
    if theory.is_open:
        ends = theory.middle[0] - 0.5, theory.middle[-1] + 0.5
        axes.axvspan(*ends, color="0.92", linewidth=0, zorder=0, label="middle slices")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(axes)
    return plot


def static_potential(row: Row) -> Plot:
    plot, axes = new_plot("potential", "The static potential.", "$r / a$", "$a V(r)$")
    points = row.results.details["potential"]
    draw_points(axes, [point["r"] for point in points], _estimates(points))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return plot


def static_force(row: Row) -> Plot:
    caption = "The force between static quarks, at the improved distances."
    plot, axes = new_plot("force", caption, "$r_I / a$", "$r^2 F(r)$")
    points = row.results.details["force"]
    r = [point["r"] for point in points]
    draw_points(axes, r, [F.scaled(at**2) for at, F in zip(r, _estimates(points), strict=True)])
    axes.axhline(SOMMER, label=str(SOMMER), **_GUIDE)
    _mark(axes, row, "r0", "$r_0$")
    add_legend(axes)
    return plot


def _estimates(points: Sequence[dict[str, Any]]) -> list[Estimate]:
    return [Estimate(point["value"], point["error"]) for point in points]


def _mark(axes: Any, row: Row, name: str, symbol: str) -> None:
    if scale := row.results.estimates.get(name):
        axes.axvline(scale.value, color=colour(1), linewidth=1, label=f"{symbol} = {scale}")
