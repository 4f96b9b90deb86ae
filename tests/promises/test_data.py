"""Runs that releases 1.0 and 1.1 wrote open for ever. Never make these files again."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import ne_mpi
from tests.helpers import DATA, exported

FORMAT_1 = ("jarzynski", "ptbc", "periodic", "beta", "u1")
FORMAT_2 = ("sun", "sun_gradient_flow", "schwinger", "ncmc", "bias", "bias_ptbc", "flow")
OURS = [f"format1_methods/{name}" for name in FORMAT_1]
OURS += [f"format2_methods/{name}" for name in FORMAT_2]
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
    results = ne_mpi.analyze("run")
    values = json.loads(Path("values.json").read_text())
    for key in values.keys() - {"tau_int", "var_chi_cost", "cost_updates", "cost_seconds"}:
        assert results[key].value == pytest.approx(values[key], rel=1e-10, abs=1e-12), key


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
