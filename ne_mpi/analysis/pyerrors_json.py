"""Results in pyerrors' own JSON format."""

import gzip
import json
from collections.abc import Sequence
from pathlib import Path

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.results import all_obs
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.series import pe
from ne_mpi.errors import InputError
from ne_mpi.storage.sealed import write_atomically


def write_pyerrors(samples: Sequence[Sample], path: Path) -> None:
    """Write a dict of `Obs` that `pyerrors.input.json.load_json_dict` reads."""
    if not samples[0].has_errors:
        raise InputError(f"{samples[0].path}: pyerrors needs at least 5 evolutions. Raise n_ev.")
    found = all_obs(samples, Ensemble(samples))
    description = {
        "OBSDICT": {name: f"DICTOBS{number}" for number, name in enumerate(found)},
        "description": {"config": samples[0].settings.as_dict() | {"output": "", "start": ""}},
    }
    document = json.loads(pe.input.json.create_json_string(list(found.values()), description))
    document |= {"who": "", "host": ""}  # The file may well be published.
    text = json.dumps(document).encode()
    write_atomically(path, gzip.compress(text) if path.suffix == ".gz" else text)
