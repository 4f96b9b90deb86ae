"""The tables of their two-dimensional program: measurements, charges and work.

The work is counted from 0 at every start. The other two count on from the index of the saved
configuration that the start loaded, which is called its base here, or else from 0.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.records import Columns
from ne_mpi.storage.authors.input_file import InputFile
from ne_mpi.storage.authors.pairing import (
    as_one_start,
    by_index,
    chains_of,
    refuse,
    without_false_starts,
)
from ne_mpi.storage.authors.tables import Rows, read_table

log = logging.getLogger(__name__)
_CHARGES = ("Q", "Q_z", "Q_plaq", "chi_prime", "chi_prime_z", "chi_prime_plaq")
_NAMES = ("energy", "G0", "Gp", *_CHARGES, "W")


def read_chains(given: InputFile, settings: Settings) -> list[Columns]:
    """One for each start of their program."""
    header = (settings.beta, settings.L[0], settings.L[-1])
    stride = 1 if settings.has_work else settings.n_relax
    tables = [
        read_table(given.file("data_file", "dati.dat"), 3, header, stride),
        _read_charges(given, settings, header, stride),
    ]
    if settings.has_work:
        tables.append(read_table(given.file("work_file", "work.dat"), 1, header))
    else:
        given.require_plain_chain(tables[0])

    def pairing(tables: Sequence[Rows], slack: int) -> list[Rows]:
        data, charges, *work = tables
        if work and min(map(len, work[0].stretches())) == 1 < len(work[0]):
            slack = 0  # A start of one evolution looks just like the row that a kill leaves.
        if slack:
            data, charges = (
                without_false_starts(rows, _is_planned(rows.index - 1, given) | (not work))
                for rows in (data, charges)
            )
        measured = by_index(data, charges, slack)
        return list(_with_work(measured, work[0], given, slack)) if work else measured

    chains = [dict(zip(_NAMES, rows.T, strict=False)) for rows in chains_of(tables, pairing)]
    if settings.L[0] > settings.L[-1]:
        log.warning("Their G(p) is at no lattice momentum when L0 > L1, so ξ is left out.")
    for columns in chains:
        columns |= {name: np.rint(columns[name]) + 0.0 for name in ("Q", "Q_z")}
        if settings.L[0] > settings.L[-1]:
            del columns["Gp"]
    return chains


def _read_charges(
    given: InputFile, settings: Settings, header: Sequence[float], stride: int
) -> Rows:
    """One row for each measurement: the charges after all cooling, and any multicanonical W."""
    path = given.file("topo_file", "topo.dat")
    rows = read_table(path, 7, header, 0 if settings.cooling_steps else stride)
    step = rows.values[:, 0]
    if settings.cooling_steps not in step:
        raise InputError(
            f"{rows.place(0)}: no row has the cooling step {settings.cooling_steps} of the input "
            "file. Give the input file that the table was made with."
        )
    begins = np.append(True, (np.diff(rows.index) != 0) | (np.diff(step) <= 0))

    def at(cooling: int) -> np.ndarray:
        values = np.full((begins.sum(), 6), np.nan)
        values[(np.cumsum(begins) - 1)[step == cooling]] = rows.values[step == cooling, 1:]
        return values

    values = at(settings.cooling_steps)
    if settings.is_biased:  # They write no weight. It is exp(+V) of the uncooled Q.
        V = np.interp(at(0)[:, 0], *np.transpose(settings.potential))
        values = np.column_stack([values, -V])
    return replace(rows[begins], values=values)


def _is_planned(base: Any, given: InputFile) -> Any:
    """Whether complete jobs lead to this base from 0, or to the saved configuration from it."""
    planned, saved = max(1, given.number("num_Jar_ev")), [*given.saved_counts(), 0][0]
    return (base >= 0) & ((base % planned == 0) | ((saved - base) % planned == 0))


def _with_work(measured: list[Rows], work: Rows, given: InputFile, slack: int) -> Iterator[Rows]:
    first, planned = measured[0], given.number("num_Jar_ev")
    is_fresh = first.index[0] == 1 or (given.number("start") != 2 and first.index[-1] <= planned)
    if len(measured) == 1 and is_fresh and (rows := as_one_start(first, first.index - 1, work)):
        yield rows
        return
    starts, bases = work.stretches(), {0}
    for start in starts[1:]:
        if start.index[0]:
            refuse(start, 0, "the index falls back, but not to 0 as at a restart")
    for rows in measured:
        if not starts and slack and len(rows) == 1 and rows is measured[-1]:
            return  # The last job died in its first measurement.
        yield from _starts_within(rows, starts, bases, given, slack)
    if starts:
        refuse(starts[0], 0, f"a start begins here that {first.path.name} does not have")


def _starts_within(
    rows: Rows, starts: list[Rows], bases: set[int], given: InputFile, slack: int
) -> Iterator[Rows]:
    """Take from `starts` the work of one stretch, in which each start goes on from the last."""
    ends: list[int] = []
    planned, count, spare = given.number("num_Jar_ev"), 0, 0
    while len(rows) > spare:
        if not starts:
            refuse(rows, 0, "the work has no rows for the measurements from here on")
        work = starts.pop(0)
        base = int(rows.index[0] - work.index[0] - 1)
        is_known = base in bases or _is_planned(base, given)
        # A job that ends just short of the plan has lost rows, rather than had another plan.
        goes_on = ends[-1:] == [base] and not 0 < planned - count <= max(2, planned // 10)
        count = int(work.index[-1]) + 1
        is_alone = not ends and base >= 0 and rows.index[-1] == base + count
        is_complete = is_alone and (work.index[0], count) == (0, planned)
        if not (is_known or goes_on or is_complete):
            refuse(rows, 0, f"nothing shows that this row has the work of {work.place(0)}")
        # Where nothing else vouches for the base, the end of the stretch must.
        spare = slack if is_known and not (ends and count >= planned) else 0
        own, work = rows[rows.index <= base + count], replace(work, index=base + 1 + work.index)
        alone = work.index > rows.index[-1]
        if alone.sum() > spare or not (slack or np.array_equal(own.index, work.index)):
            refuse(work, int(alone.argmax()), f"this work does not end with {own.place(-1)}")
        yield own.extended(work)
        rows = rows[len(own) :]
        ends.append(base + count)
    bases.update(ends)
