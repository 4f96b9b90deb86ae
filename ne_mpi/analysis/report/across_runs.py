"""The figures of the paper. Each is drawn only if the runs can support it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ne_mpi.analysis.report import flows, one_run
from ne_mpi.analysis.report import quantities as q
from ne_mpi.analysis.report.rows import (
    ALGORITHM,
    PHYSICS,
    ReportedRun,
    by_point,
    describe_point,
    group,
    label,
)
from ne_mpi.analysis.style import Plot, add_legend, draw_points, new_plot


class Scatter(NamedTuple):
    name: str
    caption: str
    x: q.Axis
    y: q.Axis
    series: tuple[str, ...]
    """Runs that agree on these keys, and on the algorithm, share a symbol."""
    reference: Callable[[Any, Sequence[ReportedRun]], None] | None = None
    is_scan: bool = False
    """Whether a series is of use only if it has several x."""


_AT_EACH_POINT = (
    Scatter("D_KL_vs_n_step", "D_KL against n_step", q.N_STEP, q.D_KL, ("L_d",), is_scan=True),
    Scatter(
        "D_KL_vs_inverse_L_d",
        "D_KL against 1/L_d",
        q.INVERSE_L_D,
        q.D_KL,
        ("n_step",),
        is_scan=True,
    ),
    Scatter("ESS_vs_n_step", "ESS against n_step", q.N_STEP, q.ESS, ("L_d",), is_scan=True),
    Scatter(
        "ESS_vs_inverse_L_d", "ESS against 1/L_d", q.INVERSE_L_D, q.ESS, ("n_step",), is_scan=True
    ),
    Scatter(
        "chi_vs_ESS", "The susceptibility against the ESS", q.ESS, q.CHI, ("L_d",), q.reference_chi
    ),
    Scatter(
        "tau_vs_inverse_L_d",
        "τ_int against 1/L_d",
        q.INVERSE_L_D,
        q.TAU,
        ("n_step", "n_relax"),
        is_scan=True,
    ),
    Scatter(
        "efficiency_vs_n_step",
        "Var(χ) × cost against n_step",
        q.N_STEP,
        q.MERIT,
        ("L_d", "n_relax"),
        q.reference_merit,
    ),
    Scatter(
        "efficiency_vs_cost",
        "Var(χ) × cost against cost / ESS",
        q.COST_OVER_ESS,
        q.MERIT,
        ("L_d", "n_relax"),
        q.reference_merit,
    ),
)
_OVER_ALL_POINTS = (
    Scatter(
        "ESS_collapse",
        "The ESS collapses in n_step per defect link",
        q.STEPS_PER_LINK,
        q.ESS,
        (*PHYSICS, "L_d"),
    ),
    Scatter(
        "D_KL_collapse",
        "D_KL collapses in n_step per defect link",
        q.STEPS_PER_LINK,
        q.D_KL._replace(log=True),
        (*PHYSICS, "L_d"),
    ),
    Scatter(
        "var_chi_vs_ESS",
        "The variance of χ at equilibrium, as each run implies it",
        q.ESS,
        q.VAR_CHI,
        PHYSICS,
    ),
    Scatter("D_KL_vs_ESS", "D_KL against the ESS", q.ESS, q.D_KL, PHYSICS),
    Scatter(
        "D_KL_vs_var_W",
        "D_KL against Var W",
        q.VAR_W,
        q.D_KL,
        PHYSICS,
        q.curve(lambda x: x / 2, r"$\mathrm{Var}(W)/2$"),
    ),
    Scatter(
        "ESS_vs_var_W",
        "The ESS against Var W",
        q.VAR_W,
        q.ESS,
        PHYSICS,
        q.curve(lambda x: np.exp(-x), r"$\exp(-\mathrm{Var}(W))$, for Gaussian work"),
    ),
)


def comparison_plots(rows: Sequence[ReportedRun]) -> Iterator[Plot]:
    rows = [row for row in rows if row.sample.has_errors]
    yield from filter(None, (_scatter(spec, rows) for spec in _OVER_ALL_POINTS))
    points = by_point(rows)
    for number, point in enumerate(points, 1):
        plots = [*(_scatter(spec, point) for spec in _AT_EACH_POINT), *_overlays(point)]
        plots += flows.work_plots(point)
        suffix = f"_point{number}" if len(points) > 1 else ""
        for plot in filter(None, plots):
            caption = f"{plot.caption} {describe_point(point[0])}."
            yield replace(plot, name=plot.name + suffix, caption=caption)


def _scatter(spec: Scatter, rows: Sequence[ReportedRun]) -> Plot | None:
    keys = spec.series + ALGORITHM
    usable = [r for r in _closing_a_defect(rows) if spec.x.is_given(r) and spec.y.is_given(r)]
    series = [s for s in group(usable, keys) if not spec.is_scan or len(set(map(spec.x.of, s))) > 1]
    drawn = [row for members in series for row in members]
    if len(set(map(spec.x.of, drawn))) < 2:
        return None
    plot, axes = new_plot(spec.name, spec.caption + ".", spec.x.label, q.label_of(spec.y, drawn[0]))
    for number, members in enumerate(series):
        x, y = ([axis.of(row) for row in members] for axis in (spec.x, spec.y))
        name = label(members[0], drawn, keys)
        if "L_d" in keys and "$L_d$" not in name:
            name = ", ".join(filter(None, (name, f"$L_d$ = {members[0].setting('L_d')}")))
        draw_points(axes, x, y, number, name)
    if spec.y.log:
        axes.set_yscale("log")
    if spec.x.log:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    if spec.reference:
        spec.reference(axes, rows)
    add_legend(axes)
    return plot


def _closing_a_defect(rows: Sequence[ReportedRun]) -> list[ReportedRun]:
    return [row for row in rows if row.sample.setup.method.has_work and row.sample.setup.defect]


def _overlays(point: Sequence[ReportedRun]) -> Iterator[Plot]:
    rows = _closing_a_defect(point)
    if scan := _longest_scan(rows, "n_step", ("L_d",)):
        where = f"for L_d = {scan[0][0].setting('L_d')}."
        yield one_run.work_distribution(*scan, f"Distribution of the work {where}")
        yield one_run.weight_distribution(*scan, f"Distribution of the weights {where}")
    for varied, fixed in (("n_step", "n_relax"), ("n_relax", "n_step")):
        if scan := _longest_scan([row for row in rows if row.results.rho], varied, ("L_d", fixed)):
            where = ", ".join(f"{key} = {scan[0][0].setting(key)}" for key in ("L_d", fixed))
            yield one_run.autocorrelation(
                *scan, f"rho_by_{varied}", f"Autocorrelation of χ for {where}."
            )


def _longest_scan(
    rows: Sequence[ReportedRun], varied: str, fixed: tuple[str, ...]
) -> tuple[list[ReportedRun], list[str]] | None:
    """Up to four runs that differ in one key, and their labels."""
    scans = [[same[0] for same in group(g, (varied,))] for g in group(rows, fixed + ALGORITHM)]
    scan = max(scans, key=len, default=[])
    if len(scan) < 2:
        return None
    shown = scan if len(scan) <= 4 else [scan[k * (len(scan) - 1) // 3] for k in range(4)]
    return shown, [label(row, shown, (varied,)) for row in shown]
