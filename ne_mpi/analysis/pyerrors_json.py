"""Results in pyerrors' own JSON format."""

import gzip
import json
import logging
from pathlib import Path
from typing import Any

from ne_mpi.analysis.autocorrelation import pe
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.summary import summarise
from ne_mpi.atomic import write_atomically
from ne_mpi.errors import InputError
from ne_mpi.storage.folder import StoredRun

log = logging.getLogger(__name__)


def write_pyerrors(run: StoredRun, path: Path) -> None:
    """Write the given results as a dict of `Obs`, for `pyerrors.input.json.load_json_dict`."""
    if not (sample := Sample(run)).has_errors:
        raise InputError(f"{sample.path}: pyerrors needs at least 5 rows. {sample.more_rows}.")
    results = summarise([sample])
    if not results.obs:
        raise InputError(f"{sample.path}: every result is withheld. {results.reasons()[0][1]}")
    for labels, reason in results.reasons():
        log.warning("Withheld: %s. %s", labels, reason)
    for warning in results.warnings:
        log.warning("%s", warning)
    config = sample.setup.as_dict() | {"output": "", "start": ""}
    description = {
        "OBSDICT": {name: f"DICTOBS{number}" for number, name in enumerate(results.obs)},
        "description": {"config": config, "withheld": results.withheld},
    }
    found = [_with_error(obs, results[name].error or 0) for name, obs in results.obs.items()]
    document = json.loads(pe.input.json.create_json_string(found, description))
    document |= {"who": "", "host": ""}  # The file may well be published.
    text = json.dumps(document).encode()
    write_atomically(path, gzip.compress(text) if path.suffix == ".gz" else text)


def _with_error(obs: Any, error: float) -> Any:
    """A copy whose fluctuations are scaled so that a plain `gamma_method()` finds this error.

    The format has no place for the slow mode's tail, and its reader takes each chain about its own
    mean. A common factor makes up for both, and keeps the correlations between the results.
    """
    names = list(obs.deltas)
    centred = [deltas - deltas.mean() for deltas in obs.deltas.values()]
    idl = [_evenly_spaced(obs.idl[name]) for name in names]
    fluctuations = pe.Obs(centred, names, idl)
    fluctuations.gamma_method(tau_exp=0, S=2.0)
    return obs.value + fluctuations * (error / fluctuations.dvalue if fluctuations.dvalue else 1.0)


def _evenly_spaced(idl: range | list[int]) -> range:
    """pyerrors sums the autocorrelation over missing rows too, so uneven gaps are closed."""
    return idl if isinstance(idl, range) else range(idl[0], idl[0] + len(idl))
