"""Gauge configurations into the model and out of it: `measure`, `start` and `convert`."""

import json
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from tests.helpers import DATA, exported, run
from tests.storage import gauge_files as make
from tests.storage.gauge_files import read_configuration

THEIRS = DATA / "authors/gauge_conf/conf.dat"
PLAQUETTE, Q_CLOVER, E_CLOVER = 0.502559836491, 0.1050672644, 2.3593461622
"""The first two are from the authors' program, and the third from a separate one in NumPy."""

SUN = {"model": "sun", "N": 3, "beta": 5.5, "L": [6, 4, 4, 4], "method": "periodic"}
SUN |= {"n_therm": 0, "n_relax": 1, "n_ev": 2, "chains": 1, "cooling_steps": 0}


@pytest.mark.parametrize("name", ["authors", "ildg", "nersc", "openqcd"])
def test_the_authors_field_has_their_values_in_every_format(name, cli):
    cli("convert", THEIRS, "-o", "new", "--format", name)
    found = json.loads(cli("measure", "new", "--cooling-steps", 0, "--json").out)
    values = [found[key] for key in ("plaquette", "Q_clover", "E_clover")]
    assert values == pytest.approx([PLAQUETTE, Q_CLOVER, E_CLOVER], abs=1e-10)


def test_the_flow_gives_the_values_of_a_separate_program_with_small_steps(cli):
    found = json.loads(cli("measure", THEIRS, "--gradient-flow", 1, "--json").out)
    values = [found[key] for key in ("plaquette", "Q_clover", "E_clover")]
    assert values == pytest.approx([PLAQUETTE, 0.45476145, 0.66188517], rel=1e-4)
    assert (
        "Keep one" in cli("measure", THEIRS, "--gradient-flow=1", "--cooling-steps=1", status=2).err
    )
    for time in ("-1", "nan", "inf"):
        assert "--gradient-flow" in cli("measure", THEIRS, f"--gradient-flow={time}", status=2).err


@pytest.mark.parametrize("write", [make.lone_record, make.milc, make.openqcd])
def test_a_run_starts_from_a_file_and_outlives_it(write):
    Path("first").write_bytes(write(read_configuration(THEIRS)[1]["U"]))
    keys = SUN | {"start": "first"}
    expected = exported(run(**keys, output="whole"))
    assert ne_mpi.load("whole")["Q_clover"][0] == pytest.approx(Q_CLOVER, abs=1e-6)
    run(**keys | {"n_ev": 1})
    Path("first").unlink()
    for checkpoint in Path("run/checkpoints").iterdir():
        checkpoint.unlink()
    assert exported(run(**keys)) == expected


def test_a_start_of_another_shape_is_refused_before_anything_is_written():
    for change in {"L": [4, 4, 4, 6]}, {"N": 2}, {"model": "cpn", "L": 8}:
        with pytest.raises(ne_mpi.InputError, match=r"holds sun with N = 3 and L = \[6, 4, 4, 4\]"):
            run(**SUN | change, start=str(THEIRS))
    assert not Path("run").exists()


@pytest.mark.parametrize("method", ["jarzynski", "ptbc", "ncmc"])
def test_saved_configurations_and_checkpoints_leave_as_plain_fields(method, cli):
    keys = SUN | {"method": method, "n_replicas": 2, "n_therm": 2, "save": ["configurations"]}
    (records,) = run(**keys).glob("records/*.h5")
    cli("convert", records, "--row", 1, "-o", "new", "--format", "ildg")
    found, stored = ne_mpi.measure("new", cooling_steps=0), ne_mpi.load("run")
    for key in ("plaquette", "Q_clover"):
        assert found[key] == pytest.approx(stored[key][1], abs=1e-12)
    arrays = read_configuration(max(Path("run/checkpoints").iterdir()))[1]
    assert {name: np.shape(a) for name, a in arrays.items()} == {"U": (6, 4, 4, 4, 4, 3, 3)}
