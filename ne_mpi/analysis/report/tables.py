"""The tables of the paper."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ne_mpi.analysis.report import flows
from ne_mpi.analysis.report.rows import ALGORITHM, ReportedRun, by_point, describe_point, group

_EVOLUTION = ("L_d", "n_step", "n_relax")


class Table(NamedTuple):
    caption: str
    header: list[str]
    lines: list[list[str]]


def comparison_tables(rows: Sequence[ReportedRun]) -> Iterator[Table]:
    if len(rows) < 2:
        return
    points = by_point(rows)
    ranges = [
        [describe_point(p[0]), str(len(p)), *(_range(p, key) for key in _EVOLUTION)] for p in points
    ]
    yield Table("Set-up of the simulations.", ["point", "runs", *_EVOLUTION], ranges)
    for point in points:
        ordered = [row for same in group(point, _EVOLUTION) for row in same]
        caption = f"Autocorrelation times and results. {describe_point(point[0])}."
        names = ("tau_int", "ESS", "D_KL", "acceptance", "chi", "cost_updates")
        flow = ["flow"] if any(row.setting("flow") for row in point) else []
        yield _table(caption, ordered, ("method", *_EVOLUTION, *flow), names)
        if pairs := flows.pairs(point):
            caption = f"The work without and with a flow. {describe_point(point[0])}."
            yield Table(caption, flows.HEADER, [line for p in pairs for line in flows.lines(*p)])
    for same in group(rows, _EVOLUTION + ALGORITHM + ("model", "N")):
        if len(by_point(same)) > 1:
            ordered = [row for point in by_point(same) for row in point]
            caption = "The same evolutions at other couplings and volumes."
            yield _table(caption, ordered, ("N", "beta", "L", *_EVOLUTION), ("tau_int", "ESS"))


def _table(
    caption: str, rows: Sequence[ReportedRun], keys: Sequence[str], names: Sequence[str]
) -> Table:
    names = [name for name in names if any(row.results.shown(name) != "–" for row in rows)]
    lines = [
        [row.shown(key) if row.setting(key) else "–" for key in keys]
        + [row.results.shown(name) for name in names]
        + [str(row.results.n_ev), str(len(row.results.warnings) or "–")]
        for row in rows
    ]
    labels = map(rows[0].results.label, names)
    return Table(caption, [*keys, *labels, "n_ev", "warnings"], lines)


def _range(rows: Sequence[ReportedRun], key: str) -> str:
    values = sorted({row.setting(key) for row in rows} - {0})
    return " to ".join(map(str, values[:1] + values[1:][-1:])) or "–"
