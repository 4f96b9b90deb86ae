"""Two stored runs that hold the same fields, as one run in which each field counts once."""

from dataclasses import replace

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.records import BOOKKEEPING, FINGERPRINT, Columns, join_columns, row_numbers
from ne_mpi.storage.folder import StoredRun

_CHANGE_NO_EVOLUTION = {"chains", "save", "observables"}
_ALONG_THE_SMOOTHING = ("_cooling", "_flow")
_SAME_ENERGY = 1e-5  # In either precision.


def overlap(a: StoredRun, b: StoredRun) -> bool:
    if a.imported != b.imported or not (a.done and b.done):
        return False
    if a.imported:
        return _are_comparable(a, b) and bool(_is_in(a, b).any())
    differing = a.setup.differences(b.setup).keys() - _CHANGE_NO_EVOLUTION
    if not (a.measured or b.measured):
        return not differing
    # `precision` is that of the measurement, so only the values show if the fields are the same.
    return differing <= {*a.setup.measurement.declared(), "precision"} and _energies_agree(a, b)


def joined(a: StoredRun, b: StoredRun) -> tuple[StoredRun, str]:
    """Also return what to tell the user, if the two are not smoothed alike.

    One run leads: the longer, or else the one with a gradient flow, or else `a`.
    """
    is_remeasured = a.measured or b.measured
    if is_remeasured:
        a = replace(a, columns=a.without_gaps())
        b = replace(b, columns=b.without_gaps())
    leader, other = sorted((a, b), key=lambda r: (-r.done, not r.setup.measurement.gradient_flow))
    is_alike = leader.setup.measurement.smoothing == other.setup.measurement.smoothing
    run = replace(leader, parts=(*leader.paths, *other.paths))
    if not other.done:
        return run, ""
    if is_alike and not _is_in(other, leader).all():
        run = _with_rows_of(other, run)
    elif _is_in(leader, other).all():
        run = _with_columns_of(other, run, is_alike)
    if is_remeasured:
        run = replace(run, planned=run.columns)
    remark = f" They are smoothed differently, and Q is that of {leader.path}."
    return run, "" if is_alike else remark


def as_keys(columns: Columns, names: list[str]) -> np.ndarray:
    """The values of each row as one item, which can be compared and sorted."""
    table = np.column_stack([columns[name] for name in names]).real.astype(float)
    return table.view(f"V{table[0].nbytes}").ravel()


def _are_comparable(a: StoredRun, b: StoredRun) -> bool:
    """Files may have been measured once with their β, and once without."""
    if not (a.measured and b.measured):
        return a.measured == b.measured and a.setup.physics == b.setup.physics
    theories = [a.setup.theory, b.setup.theory]
    if not all(theory.beta for theory in theories):
        theories = [replace(theory, beta=0.0) for theory in theories]
    return theories[0] == theories[1]


def _keys(a: StoredRun, b: StoredRun) -> tuple[np.ndarray, np.ndarray]:
    """For the rows of both. They are equal where the field is."""
    if not a.imported:
        return row_numbers(a.columns), row_numbers(b.columns)
    if a.measured:
        return a.columns[FINGERPRINT], b.columns[FINGERPRINT]
    names = sorted(a.columns.keys() & b.columns.keys() - set(BOOKKEEPING))
    return as_keys(a.columns, names), as_keys(b.columns, names)


def _is_in(a: StoredRun, b: StoredRun) -> np.ndarray:
    """For each row of one run, whether the other has it too."""
    return np.isin(*_keys(a, b))


def _energies_agree(a: StoredRun, b: StoredRun) -> bool:
    _, mine, theirs = np.intersect1d(*_keys(a, b), return_indices=True)
    energies = a.columns["energy"][mine], b.columns["energy"][theirs]
    return bool(np.allclose(*energies, rtol=_SAME_ENERGY, atol=_SAME_ENERGY))


def _with_rows_of(other: StoredRun, run: StoredRun) -> StoredRun:
    is_new = ~_is_in(other, run)
    common = [name for name in run.columns if _has_alike(other, name, run.columns[name])]
    added = {name: other.columns[name][is_new] for name in common}
    if run.imported:  # The numbers of its rows mean nothing in the other import.
        added["index"] = np.arange(is_new.sum()) - np.searchsorted(added["chain"], added["chain"])
        added["chain"] += run.columns["chain"].max() + 1
    columns = join_columns([added, run.columns])
    order = np.lexsort((columns["index"], columns["chain"]))
    columns = {name: column[order] for name, column in columns.items()}
    return replace(run, columns=columns, damaged=run.damaged | other.damaged)


def _has_alike(run: StoredRun, name: str, column: np.ndarray) -> bool:
    return name in run.columns and run.columns[name].shape[1:] == column.shape[1:]


def _with_columns_of(other: StoredRun, run: StoredRun, is_alike: bool) -> StoredRun:
    """`other` has every row of the run."""
    mine, theirs = _keys(run, other)
    order = np.argsort(theirs)
    rows = order[np.searchsorted(theirs[order], mine)]
    added = {
        name: column[rows]
        for name, column in other.columns.items()
        if name not in run.columns and (is_alike or not name.endswith(_ALONG_THE_SMOOTHING))
    }
    return replace(run, columns=run.columns | added, setup=_with_keys_of(other.setup, run.setup))


def _with_keys_of(other: Setup, setup: Setup) -> Setup:
    """Those that describe the further columns, and β if only the other knows it."""
    own = setup.measurement
    keys = {
        name: value
        for name, value in other.measurement.as_keys().items()
        if name not in (*own.smoothing, "save")
        and getattr(own, name) == own.declared()[name].default
    }
    return setup.changed(**keys, beta=setup.theory.beta or other.theory.beta)
