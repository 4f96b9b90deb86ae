"""The tables of their two-dimensional program: measurements, charges and work.

The work is counted from 0 at every start. The other two count on from the index of the saved
configuration that the start loaded, which is called its base here, or else from 0.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.keys.paths import Table
from ne_mpi.records import Columns
from ne_mpi.storage.authors import side_files
from ne_mpi.storage.authors.input_file import InputFile
from ne_mpi.storage.authors.tables import (
    Rows,
    as_one_start,
    by_index,
    chains_of,
    read_table,
    refuse,
    without_false_starts,
)

log = logging.getLogger(__name__)
_CHARGES = ("Q", "Q_z", "Q_plaq", "chi_prime", "chi_prime_z", "chi_prime_plaq")
_MEASURED = ("energy", "G0", "Gp")
_NAMES = (*_MEASURED, *_CHARGES, "W")


def read_measurements(given: InputFile, stride: int = 0) -> Rows:
    return read_table(given.file("data_file"), len(_MEASURED), _header(given), stride)


def read_chains(given: InputFile, setup: Setup, potential: Table = ()) -> list[Columns]:
    """One for each start of their program."""
    stride = 1 if setup.method.has_work else setup.sampling.n_relax
    tables = [
        read_measurements(given, stride),
        _read_charges(given, setup.measurement.cooling_steps, potential, stride),
    ]
    if setup.method.has_work:
        tables.append(read_table(given.file("work_file"), 1, _header(given)))

    def may_begin(rows: Rows) -> np.ndarray:
        """Evolutions restart only from the end of a job, but a chain from any backup."""
        return np.asarray(_is_planned(rows.index - 1, given) | (not setup.method.has_work))

    def pairing(tables: Sequence[Rows], slack: int) -> list[Rows]:
        data, charges, *work = tables
        if work and len(work[0]) > 1 and min(map(len, work[0].stretches())) == 1:
            slack = 0  # A start of one evolution looks just like the row that a kill leaves.
        if slack:
            data = without_false_starts(data, may_begin(data))
            charges = without_false_starts(charges, may_begin(charges))
        measured = by_index(data, charges, slack)
        return list(_with_work(measured, work[0], given, slack)) if work else measured

    chains = [dict(zip(_NAMES, rows.T, strict=False)) for rows in chains_of(tables, pairing)]
    if setup.theory.L[0] > setup.theory.L[-1]:
        log.warning("Their G(p) is at no lattice momentum when L0 > L1, so ξ is left out.")
    for columns in chains:
        columns |= {name: np.rint(columns[name]) + 0.0 for name in ("Q", "Q_z")}
        if setup.theory.L[0] > setup.theory.L[-1]:
            del columns["Gp"]
    return chains


def _header(given: InputFile) -> tuple[float, int, int]:
    sides = [given.count("size", side) for side in given.words("size")]
    return given.real("beta"), sides[0], sides[-1]


def _read_charges(given: InputFile, cooling_steps: int, potential: Table, stride: int) -> Rows:
    """One row for each measurement: the charges after all cooling, and any multicanonical W."""
    width = 1 + len(_CHARGES)  # The cooling step comes first.
    rows = read_table(
        given.file("topo_file"), width, _header(given), 0 if cooling_steps else stride
    )
    step = rows.values[:, 0]
    if cooling_steps not in step:
        raise InputError(
            f"{rows.place(0)}: no row has the cooling step {cooling_steps} of the input "
            "file. Give the input file that the table was made with."
        )
    begins = np.append(True, (np.diff(rows.index) != 0) | (np.diff(step) <= 0))

    def at(cooling: int) -> np.ndarray:
        values = np.full((begins.sum(), len(_CHARGES)), np.nan)
        values[(np.cumsum(begins) - 1)[step == cooling]] = rows.values[step == cooling, 1:]
        return values

    values = at(cooling_steps)
    if potential:  # They write no weight. It is exp(+V) of the uncooled Q.
        V = np.interp(at(0)[:, 0], *np.transpose(potential))
        values = np.column_stack([values, -V])
    return replace(rows[begins], values=values)


def _is_planned(base: Any, given: InputFile) -> Any:
    """Whether complete jobs lead to this base from 0, or to the saved configuration from it."""
    planned = max(1, given.number("num_Jar_ev"))
    saved = side_files.saved_index(given)
    return (base >= 0) & ((base % planned == 0) | ((saved - base) % planned == 0))


def _with_work(measured: list[Rows], work: Rows, given: InputFile, slack: int) -> Iterator[Rows]:
    """Give each start of the work the measurements that it belongs to."""
    first = measured[0]
    planned = given.number("num_Jar_ev")
    is_fresh = first.index[0] == 1 or (not given.starts_from_file and first.index[-1] <= planned)
    if len(measured) == 1 and is_fresh and (rows := as_one_start(first, first.index - 1, work)):
        yield rows
        return
    starts = work.stretches()
    bases = {0}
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
    planned = given.number("num_Jar_ev")
    count = 0  # The evolutions of the latest start.
    spare = 0  # The rows that its kill may have left without a match.
    while len(rows) > spare:
        if not starts:
            refuse(rows, 0, "the work has no rows for the measurements from here on")
        work = starts.pop(0)
        base = int(rows.index[0] - work.index[0] - 1)
        is_known = base in bases or _is_planned(base, given)
        # A job that ends just short of the plan has lost rows, rather than had another plan.
        has_lost_rows = 0 < planned - count <= max(2, planned // 10)
        goes_on = ends[-1:] == [base] and not has_lost_rows
        count = int(work.index[-1]) + 1
        is_alone = not ends and base >= 0 and rows.index[-1] == base + count
        is_complete = is_alone and (work.index[0], count) == (0, planned)
        if not (is_known or goes_on or is_complete):
            refuse(rows, 0, f"nothing shows that this row has the work of {work.place(0)}")
        # Where nothing else vouches for the base, the end of the stretch must.
        spare = slack if is_known and not (ends and count >= planned) else 0
        own = rows[rows.index <= base + count]
        work = replace(work, index=base + 1 + work.index)
        alone = work.index > rows.index[-1]
        if alone.sum() > spare or not (slack or np.array_equal(own.index, work.index)):
            refuse(work, int(alone.argmax()), f"this work does not end with {own.place(-1)}")
        yield own.extended(work)
        rows = rows[len(own) :]
        ends.append(base + count)
    bases.update(ends)
