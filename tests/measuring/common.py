"""Small ensembles with saved fields, and observables for them."""

from pathlib import Path

import numpy as np

import ne_mpi
from tests.helpers import run

U1 = {"model": "u1", "beta": 2.0, "save": ["configurations"]}
SU3 = {
    "model": "sun",
    "N": 3,
    "L": 4,
    "beta": 5.7,
    "L_d": 1,
    "n_step": 4,
    "n_therm": 5,
    "n_relax": 1,
    "n_ev": 14,
    "chains": 2,
    "precision": "single",
    "cooling_steps": 3,
    "save": ["configurations"],
}
HERE = "tests.measuring.common"
calls = []


def gauge_fields(**changes):
    output = run(**SU3 | {"method": "periodic", "chains": 1, "output": "made"} | changes)
    return [saved.field["U"] for saved in ne_mpi.load(output).configurations()]


def measure(*sources, output="later", **keys):
    assert ne_mpi.measure(*sources, output=output, workers=1, **keys)
    return ne_mpi.load(output)


def flip_a_byte(path, at=0.5):
    data = bytearray(Path(path).read_bytes())
    data[int(at * len(data))] ^= 0x10
    Path(path).write_bytes(data)


def counted(field, settings):
    calls.append(1)
    return 0.0


def trace(field, settings):
    return np.trace(field["U"][0, 0, 0, 0, 0])


def row_of_links(field, settings):
    return field["U"][:, 0, 0, 0, 1, 0, 0].real * settings.options.get("factor", 1)


def smooth_trace(field, settings, smoothed):
    return trace(smoothed, settings).real


def stopping(field, settings):
    """Asks the measurement in `later` to stop at its third field, unless it has done so before."""
    import time

    calls.append(1)
    if len(calls) == 4:  # The first call is a trial.
        Path("later/STOP").touch()
        time.sleep(0.7)
    return 0.0
