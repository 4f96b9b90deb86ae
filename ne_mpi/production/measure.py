"""The observables of one stored configuration."""

import logging
from pathlib import Path

import numpy as np

from ne_mpi.analysis.revision import revised_one
from ne_mpi.config.building import build_model
from ne_mpi.config.measurement import Measurement
from ne_mpi.config.setup import Setup, readers
from ne_mpi.errors import InputError
from ne_mpi.keys.document import Node
from ne_mpi.production.known import check_kernels
from ne_mpi.records import Columns
from ne_mpi.storage.configurations import OURS, format_of, read_as_flagged
from ne_mpi.storage.folder import is_run, read_run

log = logging.getLogger(__name__)


def measure_file(
    path: Path,
    cooling_steps: int | None,
    gradient_flow: float | None,
    row: int | None,
    L: tuple[int, ...],
    N: int | None,
) -> dict[str, float]:
    steps, flow_time = _smoothing(cooling_steps, gradient_flow)
    found, arrays = read_as_flagged(path, row, L, N)
    if not found.theory.is_built_in:
        raise InputError(
            f"{path}: is of the model {found.theory.model}, and reading a file never imports "
            "the code that it names. Give the file as `start` of a run instead."
        )
    if gradient_flow is not None and "gradient_flow" not in found.measurement.smoothings:
        raise InputError(
            f"{path}: is of the model {found.theory.model}, which has no gradient flow. "
            "Give --cooling-steps."
        )
    if cooling_steps is not None and "cooling_steps" not in found.measurement.smoothings:
        log.warning("--cooling-steps has no effect on the model %s.", found.theory.model)
    plain = found.changed(method="periodic", cooling_steps=steps, gradient_flow=flow_time, save=())
    check_kernels(plain, with_sweeps=False)
    model = build_model(plain)
    field = model.unpack(arrays)
    del arrays  # The flow needs the room.
    values = {name: float(v) for name, v in model.measure(field).items() if np.ndim(v) == 0}
    return revised_one(plain, values, _columns_of_its_run(path, plain))


def _columns_of_its_run(path: Path, wanted: Setup) -> Columns | None:
    """If the file lies in a run that has smoothed its fields in the same way."""
    folder = path.absolute().parent.parent
    if format_of(path) != OURS or not is_run(folder):
        return None
    run = read_run(folder)
    is_alike = run.setup.measurement.gradient_flow == wanted.measurement.gradient_flow and (
        wanted.measurement.gradient_flow
        or run.setup.measurement.cooling_steps == wanted.measurement.cooling_steps
    )
    return run.columns if is_alike and run.done else None


def _smoothing(cooling_steps: int | None, gradient_flow: float | None) -> tuple[int, float]:
    if gradient_flow is None:
        steps = Measurement().cooling_steps if cooling_steps is None else cooling_steps
        if not 0 <= steps <= 10_000:
            raise InputError(f"--cooling-steps is {steps}. Choose 0 to 10000.")
        return steps, 0.0
    if cooling_steps is not None:
        raise InputError("--cooling-steps and --gradient-flow exclude each other. Keep one.")
    return 0, readers()["gradient_flow"]("the time", Node(str(gradient_flow), "--gradient-flow"))
