"""The observables of one stored configuration."""

import logging
from pathlib import Path

import numpy as np

from ne_mpi.analysis.revision import revised_one
from ne_mpi.config.measurement import Measurement
from ne_mpi.config.reader import Nodes
from ne_mpi.config.setup import Setup
from ne_mpi.measuring.changes import changed, extents_in, say_what_is_assumed
from ne_mpi.measuring.source import known_keys
from ne_mpi.measuring.work import measuring_model
from ne_mpi.production.known import check_kernels
from ne_mpi.production.user_code import try_observables
from ne_mpi.records import Columns, in_real_parts
from ne_mpi.sampling.measuring import Measurer, observables_of
from ne_mpi.storage.configurations import OURS, format_of, read_as_flagged, warn_of
from ne_mpi.storage.folder import is_run, read_run

log = logging.getLogger(__name__)


def measure_file(
    path: Path, nodes: Nodes, row: int | None, L: tuple[int, ...], N: int | None
) -> dict[str, float]:
    found = read_as_flagged(path, row, L or extents_in(nodes), N)
    is_ours = format_of(path) == OURS
    known = known_keys(found.setup) if is_ours else {"model", "N", "L", *found.label.theory}
    usual = found.setup.changed(**Measurement().as_keys())  # Whatever its run has measured.
    config = changed(usual, known, nodes, str(path))
    setup = config.setup.changed(save=())
    with config.blaming():
        check_kernels(setup, with_sweeps=False)
        try_observables(setup)
    warn_of(path, row, found)
    for warning in config.warnings:
        log.warning("%s", warning)
    say_what_is_assumed(config, known)
    model = measuring_model(setup)
    field = model.unpack(found.arrays)
    del found  # The flow needs the room.
    record = Measurer(setup, model, observables_of(setup)).measure(field)
    numbers = in_real_parts({name: np.asarray(x) for name, x in record.items() if np.ndim(x) == 0})
    values = {name: float(x) for name, x in numbers.items()}
    return revised_one(setup, values, _columns_of_its_run(path, setup) if is_ours else None)


def _columns_of_its_run(path: Path, wanted: Setup) -> Columns | None:
    """If the file lies in a run that has smoothed its fields in the same way."""
    folder = path.absolute().parent.parent
    if not is_run(folder):
        return None
    run = read_run(folder)
    is_alike = run.setup.measurement.smoothing == wanted.measurement.smoothing
    return run.columns if is_alike and run.done else None
