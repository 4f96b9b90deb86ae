"""Runs that earlier releases wrote open for ever. Never make these files again."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.analysis.quantities import quantities
from tests.helpers import DATA, exported
from tests.storage.gauge_files import random_links

FORMAT_1 = ("jarzynski", "ptbc", "periodic", "beta", "u1")
FORMAT_2 = ("sun", "sun_gradient_flow", "schwinger", "ncmc", "bias", "bias_ptbc", "flow")
OURS = [f"format1_methods/{name}" for name in FORMAT_1]
OURS += [f"format2_methods/{name}" for name in FORMAT_2]
OURS += ["format3_methods/sun_gradient_flow"]
IMPORTED = "format1_methods/imported"


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def released(name):
    shutil.copytree(DATA / name, ".", dirs_exist_ok=True)
    return rows(Path("export.csv").read_text())


@pytest.mark.parametrize("name", [*OURS, IMPORTED])
def test_it_opens_with_the_same_rows_and_values(name):
    assert released(name) == rows(exported())
    assert ne_mpi.status("run").done == 12
    assert ne_mpi.analyze("run").n_ev == 12
    found = quantities(ne_mpi.load("run"))  # Twelve rows support few results, so take them all.
    values = json.loads(Path("values.json").read_text())
    for key in values.keys() - {"tau_int", "var_chi_cost", "cost_updates", "cost_seconds"}:
        assert found[key].value == pytest.approx(values[key], rel=1e-10, abs=1e-12), key


@pytest.mark.parametrize("name", OURS)
def test_it_can_be_extended(name):
    before = released(name)
    assert ne_mpi.run("run.yaml", workers=1, n_ev=20)
    after = rows(exported())
    assert [row for row in after if int(row["index"]) < 6] == before
    assert [(row["chain"], row["index"]) for row in after] == [
        (str(chain), str(index)) for chain in range(2) for index in range(10)
    ]
    assert ne_mpi.analyze("run").n_ev == 20
    old_energies = {row["energy"] for row in before}
    assert len({row["energy"] for row in after} - old_energies) == 8


def test_an_imported_run_is_not_extended(cli):
    before = released(IMPORTED)
    assert "was imported" in cli("run.yaml", "--workers", 1, status=2).err
    assert rows(exported()) == before


def test_a_flow_of_format_3_goes_on_at_its_own_times():
    released("format3_methods/sun_gradient_flow")
    before = ne_mpi.load("run")["E_flow"]
    assert ne_mpi.run("run.yaml", workers=1, n_ev=14)
    after = ne_mpi.load("run")
    assert np.array_equal(after["E_flow"][after["index"] < 6], before)
    assert np.allclose(after["E_flow"].mean(axis=0), before.mean(axis=0), rtol=0.1)


def test_a_measurement_of_format_3_goes_on_and_is_known_in_a_new_one():
    before = released("format3_methods/measured")
    assert rows(exported()) == before
    keys = {"workers": 1, "gradient_flow": 0.5, "precision": "single"}
    ne_mpi.write_configuration("fields/conf.30", random_links((4, 4, 4, 4), 2, 3), beta=2.3)
    assert ne_mpi.measure("fields", output="run", **keys)
    after = rows(exported())
    assert [row | {"Q": ""} for row in after[:2]] == [row | {"Q": ""} for row in before]  # α moves.
    assert ne_mpi.load("run")["trajectory"].tolist() == [10, 20, 30]
    assert ne_mpi.measure("fields", output="new", **keys)
    assert len(ne_mpi.load("run", "new")) == 3
