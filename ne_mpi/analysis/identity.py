"""Which evolutions are the same, wherever they are stored, so that each counts once.

Ours are a function of their config, chain and index. Imported ones are known by their values.
"""

import hashlib
import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.records import BOOKKEEPING, Columns, join_columns
from ne_mpi.storage.folder import StoredRun

log = logging.getLogger(__name__)
_IN_EVERY_NAME = (
    *("model", "options", "N", "beta", "mass", "theta", "L", "seed", "method", "L_d", "n_defects"),
    *("c_prior", "beta_prior", "n_replicas", "n_relax", "n_therm"),
)
"""Users have stored `Obs` under names made of these."""
_CHANGE_NO_EVOLUTION = {"chains", "save", "observables"}

_imports: dict[str, Columns] = {}
"""The imported runs that this process has named."""


def each_once(
    runs: Iterable[StoredRun], warn: Callable[[str], None] = log.warning
) -> list[StoredRun]:
    """Join the runs that have evolutions in common: copies, parts and extensions of one run."""
    distinct: list[StoredRun] = []
    for run in runs:
        for other in [other for other in distinct if _overlap(other, run)]:
            distinct = [kept for kept in distinct if kept is not other]
            warn(f"{run.path}: holds evolutions of {other.path} again. They count once.")
            run = _joined(*sorted((other, run), key=lambda part: -part.done))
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
    keys = _fingerprints(columns, ("energy", "W"))
    for name, known in _imports.items():
        _, own, theirs = np.intersect1d(keys, known["key"], return_indices=True)
        if len(own):
            return name, *_renumbered(chain, index, own, known, theirs)
    _imports[name := _name(keys[0].tobytes())] = {"key": keys, "chain": chain, "index": index}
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


def _fingerprints(columns: Columns, names: Iterable[str]) -> np.ndarray:
    table = np.column_stack([columns[name] for name in names]).astype(float)
    return table.view(f"V{table[0].nbytes}").ravel()


def _is_in(a: StoredRun, b: StoredRun) -> np.ndarray:
    """For each evolution of one run, whether the other has it too."""
    measured = sorted(a.columns.keys() & b.columns.keys() - set(BOOKKEEPING))
    names = measured if a.imported else ("chain", "index")
    return np.isin(_fingerprints(a.columns, names), _fingerprints(b.columns, names))


def _overlap(a: StoredRun, b: StoredRun) -> bool:
    if a.imported != b.imported or not (a.done and b.done):
        return False
    differing = a.setup.differences(b.setup).keys()
    if not a.imported:
        return differing <= _CHANGE_NO_EVOLUTION
    return a.setup.physics == b.setup.physics and bool(_is_in(a, b).any())


def _joined(larger: StoredRun, smaller: StoredRun) -> StoredRun:
    is_new = ~_is_in(smaller, larger)
    if not is_new.any():
        return larger
    common = [name for name in larger.columns if name in smaller.columns]
    added = {name: smaller.columns[name][is_new] for name in common}
    if larger.imported:  # The numbers of its rows mean nothing in the other import.
        added["index"] = np.arange(is_new.sum()) - np.searchsorted(added["chain"], added["chain"])
        added["chain"] += larger.columns["chain"].max() + 1
    columns = join_columns([added, larger.columns])
    order = np.lexsort((columns["index"], columns["chain"]))
    columns = {name: column[order] for name, column in columns.items()}
    return replace(larger, columns=columns, damaged=larger.damaged | smaller.damaged)
