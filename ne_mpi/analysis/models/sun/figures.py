"""The figures that the report adds for a run of SU(N)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.models.sun.phases import is_thermal
from ne_mpi.analysis.models.sun.potential import SOMMER
from ne_mpi.analysis.models.sun.scales import has_flow, reference_level, t2E_of
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.style import Plot, add_legend, colour, draw_points, history, new_plot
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
_CHANNELS = {
    "torelon_mass": "torelon",
    "m_0pp": "$A_1^{++}$",
    "m_Epp": "$E^{++}$",
    "m_T2pp": "$T_2^{++}$",
    "m_0mp": "$A_1^{-+}$",
}
_PROFILES = {
    "Q_slices": (r"$\langle Q(x_0) \rangle$", "The charge on each time slice, after smoothing."),
    "E_slices": (r"$a^4 \langle E(x_0) \rangle$", "The action density on each time slice."),
}


def plots(results: Results, ensemble: Ensemble) -> Iterator[Plot]:
    details = results.details
    theory = ensemble.setup.section(GaugeTheory)
    yield clover_histogram(results, ensemble)
    if has_flow(ensemble) and "energy" in results:
        yield flowed_energy(results, ensemble)
    yield from (chi_curve(results, theory, name) for name in _CHI_CURVES if name in details)
    yield from (profile(results, theory, name) for name in _PROFILES if name in details)
    if details.get("potential"):
        yield static_potential(results)
    if details.get("force"):
        yield static_force(results)
    if any(details.get("effective_masses", {}).values()):
        yield effective_masses(results)
    if is_thermal(theory) and "polyakov_abs" in ensemble.names:
        yield history(ensemble.samples[0], "polyakov_abs", "|P|", "the Polyakov loop")
        yield polyakov_histogram(ensemble)


def clover_histogram(results: Results, ensemble: Ensemble) -> Plot:
    clover = ensemble["Q_clover"]
    theory = ensemble.setup.theory
    caption = "Histogram of the clover charge after smoothing, unweighted."
    plot, axes = new_plot("Q_clover", caption, r"$Q_\mathrm{clover}$", "count")
    if theory.is_open:
        axes.stairs(*np.histogram(clover, _MOST_POINTS), color=colour(0), fill=True)
        return plot
    alpha = results.details["alpha"]
    reach = np.ceil(abs(ensemble["Q"]).max()) + 0.5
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


def flowed_energy(results: Results, ensemble: Ensemble) -> Plot:
    t2E = t2E_of(ensemble)
    caption = "The action density along the gradient flow, reweighted."
    plot, axes = new_plot("t2E", caption, "$t / a^2$", r"$t^2 \langle E \rangle$")
    t = np.linspace(0, t2E.times[-1], 8 * _POINTS + 1)
    axes.plot(t, [*map(t2E.mean, t)], color=colour(0), linewidth=1)
    shown = list(t[8::8])
    draw_points(axes, shown, [ensemble.estimate(t2E.obs(at)) for at in shown])
    level = reference_level(ensemble.setup.section(GaugeTheory).N)
    axes.axhline(level, label=f"{level:.4g}", **_GUIDE)
    _mark(axes, results, "t0", "$t_0$")
    axes.set(xlim=(0, None), ylim=(0, None))
    add_legend(axes)
    return plot


def chi_curve(results: Results, theory: GaugeTheory, name: str) -> Plot:
    key, x_label, caption = _CHI_CURVES[name]
    plot, axes = new_plot(name, caption, x_label, r"$a^4 \chi$")
    curve = results.details[name]
    shown = curve[:: -(-len(curve) // _MOST_POINTS)]
    draw_points(axes, [point[key] for point in shown], _estimates(shown))
    if chi := results.estimates.get("chi"):
        error = chi.error or 0
        source = "quoted" if theory.is_open else "of the rounded $Q$"
        axes.axhline(chi.value, label=f"{source}: {chi}", **_GUIDE)
        axes.axhspan(chi.value - error, chi.value + error, color="0.88", linewidth=0, zorder=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=key != "t"))
    add_legend(axes)
    return plot


def profile(results: Results, theory: GaugeTheory, name: str) -> Plot:
    y_label, caption = _PROFILES[name]
    plot, axes = new_plot(name, caption, "$x_0 / a$", y_label)
    slices = _estimates(results.details[name])
    draw_points(axes, range(len(slices)), slices)
    if theory.is_open:
        ends = theory.middle[0] - 0.5, theory.middle[-1] + 0.5
        axes.axvspan(*ends, color="0.92", linewidth=0, zorder=0, label="middle slices")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(axes)
    return plot


def static_potential(results: Results) -> Plot:
    plot, axes = new_plot("potential", "The static potential.", "$r / a$", "$a V(r)$")
    points = results.details["potential"]
    draw_points(axes, [point["r"] for point in points], _estimates(points))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return plot


def static_force(results: Results) -> Plot:
    caption = "The force between static quarks, at the improved distances."
    plot, axes = new_plot("force", caption, "$r_I / a$", "$r^2 F(r)$")
    points = results.details["force"]
    r = [point["r"] for point in points]
    draw_points(axes, r, [F.scaled(at**2) for at, F in zip(r, _estimates(points), strict=True)])
    axes.axhline(SOMMER, label=str(SOMMER), **_GUIDE)
    _mark(axes, results, "r0", "$r_0$")
    add_legend(axes)
    return plot


def effective_masses(results: Results) -> Plot:
    caption = "Effective masses of the best operators. A band shows the plateau of each given mass."
    plot, axes = new_plot("effective_masses", caption, "$t / a$", r"$a m_\mathrm{eff}$")
    curves = results.details["effective_masses"]
    end = max(map(len, curves.values()))
    for number, (name, points) in enumerate(curves.items()):
        t = [point["t"] + 0.5 + 0.04 * (number - 2) for point in points]
        draw_points(axes, t, _estimates(points), number, _CHANNELS[name] if points else "")
        if mass := results.estimates.get(name):
            first = next(point["t"] for point in points if point["is_plateau"])
            band = mass.value - (mass.error or 0), mass.value + (mass.error or 0)
            axes.fill_between([first, end], *band, color=colour(number), alpha=0.25, linewidth=0)
    axes.set(xlim=(0, end), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(axes)
    return plot


def polyakov_histogram(ensemble: Ensemble) -> Plot:
    caption = "Distribution of the Polyakov loop. Two peaks show a first-order transition."
    plot, axes = new_plot("polyakov_distribution", caption, "$|P|$", "probability density")
    loops = ensemble["polyakov_abs"]
    bins = int(np.clip(np.sqrt(len(loops)), 5, _MOST_POINTS))
    density, edges = np.histogram(loops, bins, weights=ensemble.weights, density=True)
    axes.stairs(density, edges, color=colour(0), fill=True)
    return plot


def _estimates(points: Sequence[dict[str, Any]]) -> list[Estimate]:
    return [Estimate(point["value"], point["error"]) for point in points]


def _mark(axes: Any, results: Results, name: str, symbol: str) -> None:
    if scale := results.estimates.get(name):
        axes.axvline(scale.value, color=colour(1), linewidth=1, label=f"{symbol} = {scale}")
