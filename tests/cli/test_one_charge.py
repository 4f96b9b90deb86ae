"""Q means one thing in SU(N): round(α Q_clover), wherever it is shown."""

import re

import h5py
import numpy as np
import pytest
from pytest import approx

import ne_mpi
from tests.helpers import ROOT, run

ROUGH = {"model": "sun", "N": 3, "beta": 5.4, "L": [6, 6, 4, 4], "precision": "single"}
ROUGH |= {"n_step": 4, "L_d": 1, "n_relax": 1, "cooling_steps": 6, "chains": 1, "n_ev": 60}


@pytest.fixture
def rough_run():
    """So coarse that α changes some of the charges."""
    ensemble = ne_mpi.load(run(**ROUGH, save=["configurations", "cooling"], output="runs/su3"))
    assert (ensemble["Q"] != np.rint(ensemble["Q_clover"])).any()
    return ensemble


def test_measure_and_the_files_agree_with_the_analysis(rough_run, tmp_path, cli):
    assert (rough_run["Q_cooling"][:, -1] == rough_run["Q"]).all()
    row = int(np.argmax(rough_run["Q"] != np.rint(rough_run["Q_clover"])))
    records = min(tmp_path.glob("runs/su3/records/*.h5"))
    with h5py.File(records) as file:
        assert not file.keys() & {"Q", "Q_cooling"}
    found = ne_mpi.measure(records, cooling_steps=6, row=row)
    assert found["Q"] == rough_run["Q"][row]
    assert found["alpha"] == ne_mpi.analyze("runs/su3").as_dict()["alpha"]

    clover = rough_run["Q_clover"]
    row = int(np.argmax(np.rint(1.25 * clover) != np.rint(clover)))  # A usual α would change it.
    cli("convert", records, "--row", row, "--format", "ildg", "-o", "alone")
    alone = ne_mpi.measure("alone", cooling_steps=6, precision="single")  # So it cools alike.
    assert alone["Q_clover"] == approx(clover[row], abs=1e-4)
    assert not alone.keys() & {"Q", "alpha"}


def test_the_snippet_of_the_manual_gives_what_load_gives(rough_run, capsys):
    (snippet,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/files.md").read_text(), re.S)
    exec(snippet, {})
    energy = np.average(rough_run["energy"], weights=rough_run.weights)
    assert float(capsys.readouterr().out) == approx(energy)
