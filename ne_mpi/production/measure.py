"""The observables of one stored configuration."""

from dataclasses import replace
from pathlib import Path

from ne_mpi.errors import InputError
from ne_mpi.models import BUILT_IN, build_model
from ne_mpi.storage.configurations import read_configuration


def measure_file(path: Path, cooling_steps: int, row: int) -> dict[str, float]:
    if not 0 <= cooling_steps <= 10_000:
        raise InputError(f"--cooling-steps is {cooling_steps}. Choose 0 to 10000.")
    settings, arrays = read_configuration(path, row)
    if settings.model not in BUILT_IN:
        raise InputError(
            f"{path}: is of the model {settings.model}, and reading a file never imports the code "
            "that it names. Give the file as `start` of a run instead."
        )
    plain = replace(settings, method="periodic", cooling_steps=cooling_steps, save=())
    model = build_model(plain)
    return {name: float(value) for name, value in model.measure(model.unpack(arrays)).items()}
