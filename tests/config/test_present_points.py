import json
import shutil
from pathlib import Path

import pytest
import yaml

import ne_mpi
from ne_mpi.storage.campaigns import runs_of
from tests.helpers import SMALL, write_config

BASE = SMALL | {"n_ev": 3, "output": "scan"}


def write(*points):
    Path("scan.yaml").write_text(yaml.safe_dump({"base": BASE, "points": list(points)}))
    return "scan.yaml"


def found(path):
    warnings = []
    return [run.name for run in runs_of(Path(path), warnings.append)], warnings


def test_an_abandoned_point_is_left_out_and_named():
    ne_mpi.run(write({"beta": 0.6}, {"beta": 7}), workers=1)
    ne_mpi.run(write({"beta": 0.6}, {"beta": 0.7}), workers=1)
    assert found("scan.yaml") == (["beta=0.6", "beta=0.7"], [])
    for folder in ("scan", "."):
        runs, (warning,) = found(folder)
        assert runs == ["beta=0.6", "beta=0.7"] and "beta=7.0: is no longer a point" in warning
    assert found("scan/beta=7.0") == (["beta=7.0"], [])


def test_a_point_that_has_not_run_is_named(cli):
    with pytest.raises(ne_mpi.InputError, match="Run it first"):
        found(write({"beta": 0.6}, {"beta": 0.7}))
    cli("scan.yaml", "--point", 1, "--workers", 1)
    for path in ("scan", "scan.yaml"):
        runs, (warning,) = found(path)
        assert runs == ["beta=0.7"] and "beta=0.6: has not been run" in warning


def test_a_config_stands_for_its_run():
    ne_mpi.run(write_config(n_ev=3), workers=1)
    assert found("run.yaml") == (["run"], [])


def test_a_folder_is_named_by_the_physics_and_never_moves():
    first = {"beta": 0.6, "n_step": 5}
    ne_mpi.run(write(first), workers=1)
    ne_mpi.run(write(first, {"beta": 0.6, "n_step": 6}), workers=1)
    assert found("scan.yaml")[0] == ["beta=0.6", "beta=0.6_n_step=6"]


def test_a_folder_that_is_named_by_all_its_changes_is_still_found():
    ne_mpi.run(write({"beta": 0.6, "n_step": 5}), workers=1)
    shutil.move("scan/beta=0.6", "scan/beta=0.6_n_step=5")
    Path("scan/campaign.json").unlink()
    assert found("scan.yaml") == found("scan") == (["beta=0.6_n_step=5"], [])


def test_the_list_of_a_later_release_is_refused():
    ne_mpi.run(write({"beta": 0.6}), workers=1)
    index = Path("scan/campaign.json")
    index.write_text(json.dumps(json.loads(index.read_text()) | {"format_version": 99}))
    with pytest.raises(ne_mpi.InputError, match="later ne-mpi"):
        found("scan")
