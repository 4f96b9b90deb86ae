"""Runs of one theory at several β: their scales, and their continuum limit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.extension import Scale, analysis_of_model
from ne_mpi.analysis.fits.limits import fit_continuum
from ne_mpi.analysis.fits.points import SMOOTHING_KEYS, grouped, physics_without
from ne_mpi.analysis.fits.result import Fit
from ne_mpi.analysis.report.rows import ReportedRun
from ne_mpi.analysis.report.tables import Table
from ne_mpi.analysis.style import Plot
from ne_mpi.errors import InputError


def over_spacings(rows: Sequence[ReportedRun]) -> tuple[list[Table], list[Plot]]:
    tables = []
    plots: list[Plot] = []
    for scan, scale in _scans(rows):
        tables.append(_scales(scan, scale))
        needed = (scale.name, scale.usual_quantity)
        usable = [row for row in scan if row.sample.has_errors and set(needed) <= set(row.results)]
        try:
            fit = fit_continuum([row.sample for row in usable or scan], None)
        except InputError as error:
            tables.append(Table("There is no continuum limit.", [], [[str(error)]]))
            continue
        if usable and (left_out := [row.name for row in scan if row not in usable]):
            lack = f"They lack {' or '.join(needed)}."
            fit.conditions.append(f"Left out: {', '.join(left_out)}. {lack}")
        tables.append(_limit(fit))
        plot = fit.draw()
        plots.append(replace(plot, name=plot.name + (f"_{len(plots) + 1}" if plots else "")))
    return tables, plots


def _scans(rows: Sequence[ReportedRun]) -> Iterator[tuple[list[ReportedRun], Scale]]:
    """The runs of each theory that has a scale and several β, in order of β."""
    ordered = sorted(rows, key=lambda row: (row.setting("beta"), row.setting("L")))
    free = ("beta", "L", *SMOOTHING_KEYS)
    for scan in grouped(ordered, lambda row: physics_without(row.sample, free)):
        scale = analysis_of_model(scan[0].sample.setup).scale
        betas = {row.setting("beta") or row.name for row in scan}  # An unknown β is 0.
        if scale and len(betas) > 1 and any(scale.name in row.results for row in scan):
            yield scan, scale


def _scales(scan: Sequence[ReportedRun], scale: Scale) -> Table:
    label = scan[0].results.label
    lengths = (scale.name, *scale.others)
    header = ["run", "β", "L", *map(label, lengths), f"L/{scale.length}"]
    lines = [
        [
            *(row.name, str(row.setting("beta") or "–"), row.shown("L")),
            *(row.results.shown(name) for name in lengths),
            *(_physical_side(row, scale), row.results.shown(scale.usual_quantity)),
        ]
        for row in scan
    ]
    return Table("The scales, in order of β.", [*header, label(scale.usual_quantity)], lines)


def _physical_side(row: ReportedRun, scale: Scale) -> str:
    """L / x^(1/n) has 1/n times the relative error of x."""
    if scale.name not in row.results:
        return "–"
    value, error = row.results[scale.name]
    side = row.sample.setup.theory.shape[-1] / value ** (1 / scale.dimension)
    return str(Estimate(side, error and side * error / (scale.dimension * value)))


def _limit(fit: Fit) -> Table:
    lines = [list(line) for line in fit.summary()]
    lines += [["Note", note] for note in fit.notes]
    lines += [["Caveat", caveat] for caveat in fit.caveats]
    return Table(fit.title, [], lines)
