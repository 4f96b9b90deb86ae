"""What `convert`, `measure` and `start` say of a field that is not what it seems, and of flags."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.storage.checksummed import read_checksummed, write_checksummed
from tests.helpers import DATA, ROOT, command, mpirun, run, small_setup, write_config
from tests.storage import gauge_files as make

THEIRS = DATA / "authors/conf/conf.dat"
SAVING = {"save": ["configurations"], "n_ev": 3, "chains": 1}


def checkpoint(updates=20, **keys):
    """Of a chain whose `n_therm` is 20."""
    arrays = {"z": np.full((8, 8, 4), 0.5 + 0j), "U": np.ones((8, 8, 2), complex)}
    write_checksummed(
        Path("state.h5"), small_setup(**keys), arrays, chain=0, updates=updates, seconds=0.0
    )
    return Path("state.h5")


def records(**keys):
    (path,) = run(**SAVING | keys).glob("records/*.h5")
    return path


def warnings(cli, path, *flags):
    """Both commands must give the same ones."""
    converted = cli("convert", path, "-o", "new", *flags).err.splitlines()
    Path("new").unlink()
    assert cli("measure", path, *flags).err.splitlines() == converted
    assert all(line.startswith(f"Warning: {path}: ") for line in converted)
    return converted


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "of the prior"),
        ({"method": "beta", "beta_prior": 0.5}, "of the prior"),
        ({"method": "periodic", "updates": 7}, "7 of the 20"),
        ({"method": "periodic", "multicanonical": [[-1, -1], [0, 0], [1, -1]]}, "exp(V(Q))"),
    ],
)
def test_a_checkpoint_that_is_no_sample_says_why(keys, words, cli):
    assert words in cli("measure", checkpoint(**keys), status=2).err
    assert words in cli("convert", "state.h5", "-o", "new").err
    assert "is no sample" in cli("measure", "new", status=2).err


@pytest.mark.parametrize("method", ["periodic", "ncmc"])
def test_a_periodic_checkpoint_is_quiet(method, cli):
    assert not warnings(cli, checkpoint(method=method), "--row", 0)


def test_a_saved_field_gives_its_weight(cli):
    path = records()
    for row in 1, 2:  # The second replaces the line of the first.
        Path("new").unlink(missing_ok=True)
        assert "weights.csv" in cli("convert", path, "--row", row, "-o", "new").err
        assert ne_mpi.measure("new")["W"] == read_checksummed(path).arrays["W"][row]


def test_one_of_many_fields_is_not_taken_in_silence(cli):
    path = records(method="periodic")
    assert "holds 3 fields" in cli("convert", path, "-o", "first").err
    assert not cli("measure", path, "--row", 0).err
    Path("two").write_bytes(2 * make.ildg(make.random_links((4, 4, 4, 4), 2)))
    assert "holds 2 fields" in cli("convert", "two", "-o", "new", "--format", "ildg").err


@pytest.mark.parametrize("launcher", [(), mpirun(3)], ids=["local", "MPI"])
def test_a_start_warns_once_of_its_rows_and_not_of_its_weight(launcher):
    config = write_config(start=str(records()), output="next", n_ev=3)
    printed = command("run", config, "--workers", 2, launcher=launcher).stderr
    assert printed.count("holds 3 fields") == 1
    assert "weight" not in printed


def test_a_start_from_an_open_defect_is_quiet(caplog):
    run(start=str(checkpoint()), n_ev=3)
    assert "state.h5" not in caplog.text


@pytest.mark.parametrize("row", [2, -1])
def test_a_file_of_one_field_has_no_other_row(row, cli):
    for path in THEIRS, checkpoint():
        for words in ("measure", path), ("convert", path, "-o", "new", "--format", "authors"):
            (message,) = cli(*words, "--row", row, status=2).err.splitlines()
            assert f"{path}: has no row {row}, as it holds only one field" in message
    assert not Path("new").exists()


def test_a_refusal_comes_without_the_warnings(cli):
    printed = cli("convert", checkpoint(), "-o", "new", "--format", "ildg", status=2).err
    assert printed == "new: the format ildg cannot hold the model cpn. Choose authors.\n"


@pytest.mark.parametrize("output", ["file/new", "file/a/new", "link/new", "a/" + "n" * 300])
def test_an_impossible_output_is_bad_input(output, cli):
    Path("file").touch()
    Path("link").symlink_to("nowhere")
    printed = cli("convert", THEIRS, "-o", output, "--format", "authors", status=2).err
    assert printed.startswith(f"{output}: cannot be written: ")
    assert sorted(path.name for path in Path().iterdir()) == ["file", "link"]


def test_missing_folders_are_made(cli):
    cli("convert", THEIRS, "-o", "a/b/../c/new", "--format", "authors")
    assert Path("a/c/new").stat().st_size > 0


def test_flags_for_the_other_kind_of_file_are_named(cli):
    flags = ("--method", "ptbc", "--protocol", "steps")
    printed = cli("convert", THEIRS, "-o", "new", "--format", "authors", *flags).err
    assert "--method has no effect" in printed
    assert "--protocol has no effect" in printed
    flags = ("--row", 0, "--L", 8)
    printed = cli("convert", DATA / "authors/gauge_run/input", "-o", "new.yaml", *flags).err
    assert "--row has no effect" in printed
    assert "--L has no effect" in printed


def test_the_help_lists_the_formats_and_only_it_loads_them():
    script = "import sys, ne_mpi.cli as c; c._parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT) == b"False\n"
    assert "hirep" in command("convert", "--help").stdout
