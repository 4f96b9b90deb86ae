"""The tables of their four-dimensional program: measurements and work.

The work counts evolutions, and the measurements count updates. Both go on from a saved
configuration. Within one start, updates = offset + n_relax × evolution, and each restart raises the
offset by its thermalisation.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.models import describe
from ne_mpi.records import Columns
from ne_mpi.storage.authors.input_file import InputFile
from ne_mpi.storage.authors.pairing import as_one_start, chains_of, refuse
from ne_mpi.storage.authors.tables import Rows, read_table


def read_chains(given: InputFile, settings: Settings) -> list[Columns]:
    """One for each start of their program that shows."""
    shape, coolings = describe(settings.model).shape(settings), given.number("coolrepeat")
    data_file = given.file("data_file", "dati.dat")
    tables = [read_table(data_file, 5 + 2 * coolings, (4, *shape), settings.n_relax)]
    if settings.beta_prior and 0 < given.number("num_flow_dmeas") < settings.n_step:
        raise InputError(
            f"{given.path}: num_flow_dmeas makes the tables hold rows from within the evolutions. "
            "Keep only the last row of each, and set num_flow_dmeas to num_flow_steps."
        )
    if settings.has_work:
        header = (settings.beta_prior or settings.beta, 4, *shape)
        tables.append(read_table(given.file("work_file", "work.dat"), 1, header))
    elif given.file("multicanonic_acc_file", "").is_file():
        raise InputError(f"{given.path}: is of a multicanonical run, whose weights are not known.")
    else:
        given.require_plain_chain(tables[0])

    def pairing(tables: Sequence[Rows], slack: int) -> list[Rows]:
        data, *work = tables
        return _with_work(data, work[0], given, settings, slack) if work else data.stretches()

    return [_columns(rows, settings, coolings) for rows in chains_of(tables, pairing)]


def _columns(rows: np.ndarray, settings: Settings, coolings: int) -> Columns:
    spatial, temporal, real, imaginary = rows.T[:4]
    plaquette, charge = (spatial + temporal) / 2, rows[:, 3 + 2 * coolings if coolings else 4]
    columns = {"energy": 1 - plaquette, "plaquette": plaquette}
    columns |= {"polyakov": real, "polyakov_im": imaginary, "Q_clover": charge}
    columns |= {"polyakov_abs": np.hypot(real, imaginary), "Q": np.rint(charge) + 0.0}
    if settings.has_work:
        columns["W"] = rows[:, -1]
    if settings.beta_prior:  # Their action has a constant β for each plaquette, and ours has none.
        plaquettes = 6 * describe(settings.model).volume(settings)
        columns["W"] = columns["W"] - (settings.beta - settings.beta_prior) * plaquettes
    return columns


def _with_work(rows: Rows, work: Rows, given: InputFile, s: Settings, slack: int) -> list[Rows]:
    for before, start in (*pairwise(rows.stretches()), *pairwise(work.stretches())):
        if len(before) == 1:  # Two jobs may have written the two tables in different orders.
            refuse(start, 0, "the index falls back after a single row")
    fresh = s.n_therm + s.n_step
    numbers, rest = np.divmod(rows.index - fresh, s.n_relax)
    size = min(len(rows), len(work))
    offsets = rows.index[:size] - s.n_relax * work.index[:size]
    fault = _first_misfit(offsets, work[:size], given, s, len(rows) == len(work))
    if fault is None and abs(len(rows) - len(work)) <= slack:
        joined = replace(work[:size], values=np.hstack([rows.values[:size], work.values[:size]]))
        return joined.stretches()
    if given.number("start") != 2 and not rest.any():
        if one := as_one_start(rows, numbers, work):
            return [one]
        if len(last := work.stretches()[-1]) < len(work) and len(rows) <= len(last) + 1:
            cause = "a fresh start overwrites the measurements, but appends to the work"
            refuse(last, 0, cause, "If that happened here, delete the rows before this one")
    if fault is None:
        longer, shorter = (rows, work) if len(rows) > size else (work, rows)
        refuse(longer, size, f"this table goes on after {shorter.place(-1)}")
    return refuse(
        rows, fault, f"this count of updates does not fit the evolution of {work.place(fault)}"
    )


def _first_misfit(
    offsets: np.ndarray, work: Rows, given: InputFile, s: Settings, same_length: bool
) -> int | None:
    """Where pairing the rows in their order gives an offset that no restart explains."""
    rises, falls_back = np.diff(offsets), np.diff(work.index) <= 0
    least = np.where(falls_back, s.n_therm, 0)
    misfit = np.append(False, (rises < least) & (work.index[1:] != 1))
    are_complete = all(w.index[-1] == len(w) and not len(w) % s.n_ev for w in work.stretches())
    if not (same_length and are_complete):
        anchors = [s.n_therm + s.n_step]
        if len(saved := given.saved_counts()) == 2:
            anchors.append(saved[0] + s.n_step - s.n_relax * saved[1])
        apart = np.subtract.outer(offsets, anchors)
        # A thermalisation of n_relax updates looks like a missing row.
        restarts = given.number("start") == 2 and s.n_therm not in (0, s.n_relax)
        misfit |= (apart % s.n_therm if restarts else apart).all(axis=1)
    return int(misfit.argmax()) if misfit.any() else None
