"""A run's folder holds all that it needs, and any legal path works."""

import os
import shutil
from pathlib import Path

import pytest

import ne_mpi
from ne_mpi.config.campaign import load_configs
from ne_mpi.storage import inputs
from ne_mpi.storage.configs import write_config as write_settings
from tests.helpers import DATA, SMALL, exported, run, small_setup, undisturbed, write_config

FILES = {"start": "conf.dat", "protocol": "steps", "L": [24, 16], "n_step": 2, "n_therm": 2}
FEW = FILES | {"n_ev": 6}
NOT_UTF8 = os.fsdecode(b"caf\xe9")


@pytest.fixture(autouse=True)
def outside_files(in_empty_folder):
    shutil.copy(DATA / "authors/conf/conf.dat", "conf.dat")
    Path("steps").write_text("0.3\n1\n")


def remove_outside_files():
    Path("conf.dat").unlink()
    Path("steps").unlink()


def test_a_run_is_moved_and_extended_once_its_files_are_gone(cli):
    expected = undisturbed(**FEW)
    run(**FEW | {"n_ev": 2})  # The third chain has not begun.
    remove_outside_files()
    Path("run").rename("moved")
    config = write_config(**FEW, output="moved")
    cli("status", config)
    cli(config, "--dry-run")
    cli(config, "--workers", 1)
    assert exported("moved") == expected


def test_so_is_a_campaign():
    campaign = {"base": SMALL | FEW | {"n_ev": 2}, "grid": {"beta": [0.6, 0.7]}}
    assert ne_mpi.run(campaign, workers=1)
    remove_outside_files()
    assert ne_mpi.run(campaign, workers=1, n_ev=3)
    assert ne_mpi.status("run/beta=0.6").done == 3
    with pytest.raises(ne_mpi.InputError, match="which is no file"):
        ne_mpi.run(campaign | {"grid": {"beta": [0.8]}}, workers=1)
    assert not Path("run/beta=0.8").exists()


def test_a_changed_file_or_another_name_is_still_refused():
    run(**FEW)
    with pytest.raises(ne_mpi.InputError, match=r"typo.dat, which is no file, and the run began"):
        run(**FEW | {"start": "typo.dat"})
    Path("steps").write_text("0.4\n1\n")
    with pytest.raises(ne_mpi.InputError, match=r"protocol is \[0.4"):
        run(**FEW)
    Path("steps").unlink()
    Path("conf.dat").write_bytes(b"7" + Path("conf.dat").read_bytes())
    with pytest.raises(ne_mpi.InputError, match="start is the file with SHA-256"):
        run(**FEW)


def test_a_missing_file_is_not_excused_by_a_run_that_never_had_one():
    plain = FEW | {"start": "hot", "protocol": "linear"}
    run(**plain)
    for key in ("start", "protocol"):
        with pytest.raises(ne_mpi.InputError, match=f"{key} is .*missing, which is no file"):
            run(**plain | {key: "missing"})


def test_a_file_that_changes_after_the_config_was_read_is_not_kept():
    read = small_setup(**FEW)
    Path("conf.dat").write_bytes(b"7" + Path("conf.dat").read_bytes())
    with pytest.raises(ne_mpi.InputError, match="has changed"):
        inputs.keep_start(read)
    assert not Path("run").exists()


def test_a_damaged_copy_gives_way_to_the_file():
    expected = undisturbed(**FEW)
    copy = run(**FEW | {"n_ev": 2}) / inputs.START
    copy.write_bytes(copy.read_bytes()[:-1])
    assert exported(run(**FEW)) == expected


def test_a_run_without_a_copy_goes_on_if_every_chain_has_begun():
    """As those of format 1 are."""
    expected = undisturbed(**FEW)
    for n_ev in (2, 3):
        (run(**FEW | {"n_ev": n_ev, "output": f"run{n_ev}"}) / inputs.START).unlink()
    remove_outside_files()
    assert exported(run(**FEW, output="run3")) == expected
    with pytest.raises(ne_mpi.InputError, match="put it back"):
        run(**FEW, output="run2")


@pytest.mark.parametrize("key", ["output", "start", "protocol"])
@pytest.mark.parametrize("path", ["runs/$UNSET/a", "${UNSET}", "a${UNSET}b", "${UNSET:-x}"])
def test_an_unset_variable_is_an_error(key, path):
    with pytest.raises(ne_mpi.InputError, match="variable is not set"):
        small_setup(**{key: path})


def test_variables_are_expanded_once(monkeypatch):
    monkeypatch.setenv("HOME", "/home/$x")
    monkeypatch.setenv("SET", "$y")
    assert small_setup(output=r"~/${SET}a/$SET/\$SET/5$").output == "/home/$x/$ya/$y/$SET/5$"


@pytest.mark.parametrize("name", [NOT_UTF8, "a: [b] #c", "$x"])
def test_any_legal_path_works(name, cli):
    expected = undisturbed(**FEW)
    Path(name).mkdir()
    for file in ("conf.dat", "steps"):
        Path(file).rename(Path(name, file))
    typed = name.replace("$", r"\$")
    paths = {"start": "conf.dat", "protocol": "steps", "output": "run"}
    changes = [f"--set={key}={typed}/{file}" for key, file in paths.items()]
    cli(write_config(**FEW), "--workers", 1, *changes)
    assert exported(Path(name, "run")) == expected
    if name == NOT_UTF8:  # YAML cannot hold it.
        return
    beside = load_configs(write_config(f"{name}/run.yaml", **FEW))[0].setup
    write_settings(beside, Path("written.yaml"))
    assert load_configs("written.yaml")[0].setup == beside
