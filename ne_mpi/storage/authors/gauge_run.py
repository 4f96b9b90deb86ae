"""The tables of their four-dimensional programs: measurements and work.

The work counts evolutions, and the measurements count updates. Both go on from a saved
configuration. Within one start, updates = offset + n_relax × evolution, and each restart raises the
offset by its thermalisation.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.keys.paths import Table
from ne_mpi.records import Columns
from ne_mpi.storage.authors import side_files
from ne_mpi.storage.authors.input_file import GAUGE, InputFile
from ne_mpi.storage.authors.tables import Rows, as_one_start, chains_of, read_table, refuse

log = logging.getLogger(__name__)
_UNCOOLED = ("spatial", "temporal", "polyakov", "polyakov_im", "charge")
"""The columns after the index. A charge and a plaquette follow for each `coolrepeat`."""
_MOST_COOLINGS = 10_000
_PLAQUETTES_PER_SITE = 6


def shape(given: InputFile) -> list[int]:
    return [given.count("size", side) for side in given.words("size")]


def read_measurements(given: InputFile, stride: int = 0) -> Rows:
    coolings = given.number("coolrepeat")
    if coolings > _MOST_COOLINGS:
        given.word("coolrepeat").fail(f"coolrepeat is {coolings}. Choose 0 to {_MOST_COOLINGS}.")
    width = len(_UNCOOLED) + 2 * coolings
    return read_table(given.file("data_file"), width, (4, *shape(given)), stride)


def read_work(given: InputFile) -> Rows:
    return read_table(given.file("work_file"), 1, (given.real("beta"), 4, *shape(given)))


def count_plaquettes(given: InputFile) -> int:
    return _PLAQUETTES_PER_SITE * math.prod(shape(given))


def mean_plaquette(given: InputFile) -> float:
    spatial, temporal, *_ = read_measurements(given).whole().values.T
    return float(np.mean(spatial + temporal) / 2)


def read_chains(given: InputFile, setup: Setup, potential: Table = ()) -> list[Columns]:
    """One for each start of their program that shows."""
    tables = [read_measurements(given, setup.sampling.n_relax)]
    if setup.method.has_work:
        tables.append(read_work(given))
    if setup.method.name == "beta":
        tables = _ends_of_evolutions(given, *tables)

    def pairing(tables: Sequence[Rows], slack: int) -> list[Rows]:
        data, *work = tables
        return _with_work(data, work[0], given, slack) if work else data.stretches()

    return [_columns(rows, given, setup, potential) for rows in chains_of(tables, pairing)]


def _columns(rows: np.ndarray, given: InputFile, setup: Setup, potential: Table) -> Columns:
    uncooled = dict(zip(_UNCOOLED, rows.T, strict=False))
    plaquette = (uncooled["spatial"] + uncooled["temporal"]) / 2
    charge = uncooled["charge"]
    if coolings := given.number("coolrepeat"):
        charge = rows[:, len(_UNCOOLED) + 2 * (coolings - 1)]
    columns = {
        "energy": 1 - plaquette,
        "plaquette": plaquette,
        "polyakov": uncooled["polyakov"],
        "polyakov_im": uncooled["polyakov_im"],
        "Q_bare": uncooled["charge"],
        "Q_clover": charge,
        "polyakov_abs": np.hypot(uncooled["polyakov"], uncooled["polyakov_im"]),
    }
    if potential:  # They write no weight. It is exp(+V) of the uncooled charge.
        columns["W"] = -np.interp(uncooled["charge"], *np.transpose(potential))
    if setup.method.has_work:
        columns["W"] = rows[:, -1]
    if setup.method.name == "beta":
        # Their action has a constant β for each plaquette, and ours has none.
        constant = (setup.theory.beta - setup.as_keys()["beta_prior"]) * count_plaquettes(given)
        columns["W"] = columns["W"] - constant
    return columns


def _ends_of_evolutions(given: InputFile, data: Rows, work: Rows) -> list[Rows]:
    """Leave out the rows that `num_flow_dmeas` has added on the way, at other values of β.

    Each adds one line to both tables. The lines of a whole evolution are known by their indices:
    that of the work stays, and that of the measurements goes through the steps.
    """
    n_step = given.number(GAUGE.steps)
    every = given.number("num_flow_dmeas") or n_step
    steps = np.append(np.arange(every, n_step, every), n_step)
    is_thinned_already = len(work) > len(steps) and np.diff(work.index).all()
    if len(steps) == 1 or is_thinned_already:
        return [data, work]
    size = min(len(data), len(work))
    if max(len(data), len(work)) > size + 1:
        longer = data if len(data) > size else work
        cause = "the tables hold rows from within the evolutions, but not equally many"
        refuse(longer, size, cause)
    ends = []
    row = 0
    while row + len(steps) <= size:
        lines = slice(row, row + len(steps))
        if np.ptp(data.index[lines] - steps) == 0 and np.ptp(work.index[lines]) == 0:
            row += len(steps)
            ends.append(row - 1)
        else:
            row += 1
    if not ends:
        remedy = "Give the input file that the tables were made with"
        refuse(data, 0, f"no evolution has all its {len(steps)} rows", remedy)
    if unfinished := size - len(ends) * len(steps):
        log.warning("%s: %d row(s) of unfinished evolutions are left out.", data.path, unfinished)
    return [data[ends], work[ends]]


def _with_work(rows: Rows, work: Rows, given: InputFile, slack: int) -> list[Rows]:
    """Pair the tables line by line if their counts allow it, and else by index within one start."""
    for before, start in (*pairwise(rows.stretches()), *pairwise(work.stretches())):
        if len(before) == 1:  # Two jobs may have written the two tables in different orders.
            refuse(start, 0, "the index falls back after a single row")
    n_relax = given.number(GAUGE.between)
    size = min(len(rows), len(work))
    offsets = rows.index[:size] - n_relax * work.index[:size]
    fault = _first_misfit(offsets, work[:size], given, len(rows) == len(work))
    if fault is None and abs(len(rows) - len(work)) <= slack:
        joined = replace(work[:size], values=np.hstack([rows.values[:size], work.values[:size]]))
        return joined.stretches()

    numbers, rest = np.divmod(rows.index - _fresh_offset(given), n_relax)
    if not given.starts_from_file and not rest.any():
        if one := as_one_start(rows, numbers, work):
            return [one]
        last = work.stretches()[-1]
        if len(last) < len(work) and len(rows) <= len(last) + 1:
            cause = "a fresh start overwrites the measurements, but appends to the work"
            refuse(last, 0, cause, "If that happened here, delete the rows before this one")
    if fault is None:
        longer, shorter = (rows, work) if len(rows) > size else (work, rows)
        refuse(longer, size, f"this table goes on after {shorter.place(-1)}")
    return refuse(
        rows, fault, f"this count of updates does not fit the evolution of {work.place(fault)}"
    )


def _fresh_offset(given: InputFile) -> int:
    return given.number(GAUGE.thermalisation) + given.number(GAUGE.steps)


def _first_misfit(
    offsets: np.ndarray, work: Rows, given: InputFile, same_length: bool
) -> int | None:
    """Where pairing the rows in their order gives an offset that no restart explains."""
    n_therm = given.number(GAUGE.thermalisation)
    n_relax = given.number(GAUGE.between)
    planned = max(1, given.number(GAUGE.evolutions))

    # The offset never falls. Where the evolutions count back, a restart has thermalised again.
    least_rise = np.where(np.diff(work.index) <= 0, n_therm, 0)
    is_fresh_start = work.index[1:] == 1
    misfit = np.append(False, (np.diff(offsets) < least_rise) & ~is_fresh_start)

    are_complete = all(
        start.index[-1] == len(start) and not len(start) % planned for start in work.stretches()
    )
    if not (same_length and are_complete):
        # Rows may be lost, so each offset must follow from a fresh start or the saved field.
        anchors = [_fresh_offset(given)]
        if len(saved := side_files.saved_counts(given)) == 2:
            updates, evolutions = saved
            anchors.append(updates + given.number(GAUGE.steps) - n_relax * evolutions)
        apart = np.subtract.outer(offsets, anchors)
        # A thermalisation of n_relax updates looks like a missing row.
        restarts = given.starts_from_file and n_therm not in (0, n_relax)
        misfit |= (apart % n_therm if restarts else apart).all(axis=1)
    return int(misfit.argmax()) if misfit.any() else None
