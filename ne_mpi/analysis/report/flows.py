"""The work of the same evolutions, without and with a flow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.report.one_run import work_distribution
from ne_mpi.analysis.report.rows import ALGORITHM, ReportedRun, group, label
from ne_mpi.analysis.results import LABELS
from ne_mpi.analysis.style import Plot

_SHOWN = ("delta_F", "var_W", "ESS")
_MOST_PLOTS = 4
HEADER = [
    *("flow", "L_d", "n_step", *(LABELS.get(name, name) for name in _SHOWN)),
    *("fall of Var W at equal n_step", "at equal core time"),
]


def pairs(point: Sequence[ReportedRun]) -> list[tuple[ReportedRun, ReportedRun]]:
    """Pair each run that has a flow with the run without one that is nearest in n_step."""
    found = []
    usable = [row for row in point if row.sample.has_errors and row.sample.has_costs]
    for same in group(usable, ["L_d", *(key for key in ALGORITHM if key != "flow")]):
        plain = [row for row in same if not row.setting("flow")]
        for row in same:
            if plain and row.setting("flow") and row.results["var_W"].value:
                apart = [abs(math.log(_steps(other) / _steps(row))) for other in plain]
                found.append((plain[apart.index(min(apart))], row))
    return found


def lines(plain: ReportedRun, flowing: ReportedRun) -> Iterator[list[str]]:
    """Var W falls as 1 / n_step. The time of an evolution includes its measurement."""
    a, da = plain.results["var_W"]
    b, db = flowing.results["var_W"]
    fall = Estimate(a / b, math.hypot(da or 0, (db or 0) * a / b) / b)
    falls = [str(fall.scaled(cost(plain) / cost(flowing))) for cost in (_steps, _seconds)]
    for row, last in ((plain, ["–", "–"]), (flowing, falls)):
        keys = [row.shown("flow"), str(row.setting("L_d") or "–"), row.shown("n_step")]
        yield [*keys, *(row.results.shown(name) for name in _SHOWN), *last]


def work_plots(point: Sequence[ReportedRun]) -> Iterator[Plot]:
    for number, pair in enumerate(pairs(point)[:_MOST_PLOTS], 1):
        names = zip(("no flow", "flow"), pair, strict=True)
        labels = [f"{name}, {label(row, pair, ['n_step'])}".rstrip(", ") for name, row in names]
        plot = work_distribution(pair, labels, "Distribution of the work without and with a flow.")
        yield replace(plot, name=f"work_with_flow{number}")


def _steps(row: ReportedRun) -> float:
    return float(row.setting("n_step"))


def _seconds(row: ReportedRun) -> float:
    return float(np.median(row.sample.columns["seconds"]))
