"""Which evolutions are the same, wherever they are stored, so that each counts once.

Ours are a function of their config, chain and index. Imported ones are known by their values, or by
the fingerprints of their links.
"""

import hashlib
import logging
from collections.abc import Callable, Iterable

import numpy as np

from ne_mpi.analysis.joining import as_keys, joined, overlap
from ne_mpi.config.setup import Setup
from ne_mpi.records import FINGERPRINT, Columns
from ne_mpi.storage.folder import StoredRun

log = logging.getLogger(__name__)
_IN_EVERY_NAME = (
    *("model", "options", "N", "beta", "mass", "theta", "L", "seed", "method", "L_d", "n_defects"),
    *("c_prior", "beta_prior", "n_replicas", "n_relax", "n_therm"),
)
"""Users have stored `Obs` under names made of these."""

_imports: dict[str, Columns] = {}
"""The imported runs that this process has named."""


def each_once(
    runs: Iterable[StoredRun], warn: Callable[[str], None] = log.warning
) -> list[StoredRun]:
    """Join the runs that have evolutions in common: copies, parts, extensions, measurements."""
    distinct: list[StoredRun] = []
    for run in runs:
        for other in [other for other in distinct if overlap(other, run)]:
            distinct = [kept for kept in distinct if kept is not other]
            again = f"{run.path}: holds evolutions of {other.path} again. They count once."
            run, remark = joined(other, run)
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
    keys = as_keys(columns, [FINGERPRINT if run.measured else "energy", "W"])
    for name, known in _imports.items():
        _, own, theirs = np.intersect1d(keys, known["key"], return_indices=True)
        same = theirs[np.argsort(own)]
        if run.measured and len(own) == len(keys) and (np.diff(same) > 0).all():
            return name, known["chain"][same], known["index"][same]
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
