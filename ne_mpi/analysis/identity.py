"""Which rows are the same field, wherever they are stored, so that each counts once.

Ours are a function of their config, chain and index. Other programs' fields are known by their
fingerprints, and the rows of their tables by their values.
"""

import hashlib
import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.records import (
    BOOKKEEPING,
    FINGERPRINT,
    FINGERPRINT_MARK,
    NO_TRAJECTORY,
    Columns,
    join_columns,
    row_numbers,
)
from ne_mpi.storage.folder import StoredRun

log = logging.getLogger(__name__)
_IN_EVERY_NAME = (
    *("model", "options", "N", "beta", "mass", "theta", "L", "seed", "method", "L_d", "n_defects"),
    *("c_prior", "beta_prior", "n_replicas", "n_relax", "n_therm"),
)
"""Users have stored `Obs` under names made of these."""
_CHANGE_NO_EVOLUTION = {"chains", "save", "save_every", "observables"}
_ALONG_THE_SMOOTHING = ("_cooling", "_flow")
_SAME_ENERGY = 1e-5  # In either precision.

_imports: dict[str, Columns] = {}
"""The imported runs that this process has named."""


def each_once(
    runs: Iterable[StoredRun], warn: Callable[[str], None] = log.warning
) -> list[StoredRun]:
    """Join the runs that have evolutions in common: copies, parts, extensions, measurements."""
    distinct: list[StoredRun] = []
    for run in runs:
        for other in [other for other in distinct if _overlap(other, run)]:
            distinct = [kept for kept in distinct if kept is not other]
            again = f"{run.path}: holds evolutions of {other.path} again. They count once."
            run, remark = _joined(other, run)
            warn(again + remark)
        distinct.append(run)
    return distinct


def identify(run: StoredRun, columns: Columns) -> tuple[str, np.ndarray, np.ndarray]:
    """The name, chains and indices by which pyerrors is to know these rows of the run.

    It takes two names for independent, and measures the correlation within one. So runs that
    differ only in what they do with the same snapshots have the same name.
    """
    chain = columns["chain"]
    index = columns["index"]
    if not run.imported:
        return _name_of_prior(run.setup), chain, index
    if (columns.get("trajectory", np.full(1, NO_TRAJECTORY)) != NO_TRAJECTORY).any():
        # Unlike its count among the files, this is the same whichever others were measured.
        index = np.where(columns["trajectory"] == NO_TRAJECTORY, index, columns["trajectory"])
    own = {name: columns[name] for name in (FINGERPRINT, "energy", "W") if name in columns}
    for name, known in _imports.items():
        _, mine, theirs = np.intersect1d(*_field_keys(own, known), return_indices=True)
        same = theirs[np.argsort(mine)]
        is_part = run.measured and len(mine) == len(chain) and (np.diff(same) > 0).all()
        if is_part and np.array_equal(np.diff(known["chain"][same]) == 0, np.diff(chain) == 0):
            return name, known["chain"][same], known["index"][same]
        if len(mine):
            return name, *_renumbered(chain, index, mine, known, theirs)
    name = _name(_as_items(own, [FINGERPRINT if run.measured else "energy", "W"])[0].tobytes())
    _imports[name] = own | {"chain": chain, "index": index}
    return name, chain, index


def _name_of_prior(setup: Setup) -> str:
    """Any other key of the theory or the defect counts too, unless it has its default."""
    names = list(_IN_EVERY_NAME)
    if setup.bias.is_on and not setup.method.has_work:
        names.append("multicanonical")
    for section in (setup.theory, setup.defect):
        keys = section.declared().items()
        names += [n for n, key in keys if n not in names and getattr(section, n) != key.default]
    values = setup.as_dict()
    return _name(repr([values[name] for name in names]).encode())


def _renumbered(
    chain: np.ndarray, index: np.ndarray, own: np.ndarray, known: Columns, theirs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Number each chain as an earlier import has, which may have begun at another row."""
    new_chain = chain + known["chain"].max() + 1
    new_index = index.copy()
    for number, first in zip(*np.unique(chain[own], return_index=True), strict=True):
        if (same := known["chain"][theirs[first]]) not in new_chain:
            new_chain[chain == number] = same
            new_index[chain == number] += known["index"][theirs[first]] - index[own[first]]
    return new_chain, new_index


def _name(content: bytes) -> str:
    return f"ne-mpi-{hashlib.sha256(content).hexdigest()[:12]}"


def _overlap(a: StoredRun, b: StoredRun) -> bool:
    if a.imported != b.imported or not (a.done and b.done):
        return False
    if a.imported:
        return _are_comparable(a, b) and bool(_is_in(a, b).any())
    differing = a.setup.differences(b.setup).keys() - _CHANGE_NO_EVOLUTION
    if not (a.measured or b.measured):
        return not differing
    # `precision` is that of the measurement, so only the values show if the fields are the same.
    of_measurement = {*a.setup.measurement.declared(), "precision", "charge_at_ends"}
    return differing <= of_measurement and _energies_agree(a, b)


def _joined(a: StoredRun, b: StoredRun) -> tuple[StoredRun, str]:
    """The two runs as one, and a remark for the user if they are not smoothed alike.

    One run leads: the longer, or else the one with a gradient flow, or else `a`.
    """
    is_remeasured = a.measured or b.measured
    if is_remeasured:
        a = replace(a, columns=a.without_gaps())
        b = replace(b, columns=b.without_gaps())
    leader, other = sorted((a, b), key=lambda r: (-r.done, not r.setup.measurement.gradient_flow))
    is_alike = leader.setup.measurement.smoothing == other.setup.measurement.smoothing
    run = replace(leader, parts=(*leader.paths, *other.paths), refused=a.refused + b.refused)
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


def _as_items(columns: Columns, names: list[str]) -> np.ndarray:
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
    """A key for each row of both runs. Rows with the same field have equal keys."""
    if not a.imported:
        return row_numbers(a.columns), row_numbers(b.columns)
    if a.measured:
        return _field_keys(a.columns, b.columns)
    names = sorted(a.columns.keys() & b.columns.keys() - set(BOOKKEEPING))
    return _as_items(a.columns, names), _as_items(b.columns, names)


def _field_keys(a: Columns, b: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Fingerprints, or the energies where there are none of one kind."""
    if FINGERPRINT in a and FINGERPRINT in b:
        marks = np.concatenate([a[FINGERPRINT], b[FINGERPRINT]]) & FINGERPRINT_MARK
        if not np.ptp(marks):
            return a[FINGERPRINT], b[FINGERPRINT]
    return _as_items(a, ["energy", "W"]), _as_items(b, ["energy", "W"])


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
    """The set-up with the keys of the other run's further columns, and its β if ours is unknown."""
    own = setup.measurement
    keys = {
        name: value
        for name, value in other.measurement.as_keys().items()
        if name not in (*own.smoothing, "save")
        and getattr(own, name) == own.declared()[name].default
    }
    return setup.changed(**keys, beta=setup.theory.beta or other.theory.beta)
