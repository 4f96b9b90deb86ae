"""Results in pyerrors' own JSON format."""

import gzip
import json
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.analysis.diagnostics import disagreement
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.series import pe
from ne_mpi.analysis.summary import all_obs, warnings_of
from ne_mpi.errors import InputError
from ne_mpi.storage.folder import StoredRun
from ne_mpi.storage.sealed import write_atomically

log = logging.getLogger(__name__)


def write_pyerrors(run: StoredRun, path: Path) -> None:
    """Write a dict of `Obs` that `pyerrors.input.json.load_json_dict` reads."""
    if not (sample := Sample(run)).has_errors:
        raise InputError(f"{sample.path}: pyerrors needs at least 5 evolutions. Raise n_ev.")
    for warning in warnings_of(sample):
        log.warning("%s", warning)
    if disagreement(sample):  # On loading, pyerrors would centre each replica and hide that.
        rows = np.arange(sample.size)
        sample = Sample(replace(run, columns=sample.columns | {"chain": 0 * rows, "index": rows}))
    found = all_obs([sample], Ensemble([sample]))
    description = {
        "OBSDICT": {name: f"DICTOBS{number}" for number, name in enumerate(found)},
        "description": {"config": sample.setup.as_dict() | {"output": "", "start": ""}},
    }
    document = json.loads(pe.input.json.create_json_string(list(found.values()), description))
    document |= {"who": "", "host": ""}  # The file may well be published.
    text = json.dumps(document).encode()
    write_atomically(path, gzip.compress(text) if path.suffix == ".gz" else text)
