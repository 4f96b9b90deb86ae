import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ne_mpi
from tests.helpers import ROOT, command, exported, mpirun, run, undisturbed, write_config

COMMANDS = (
    *("run", "status", "analyze", "export", "report"),
    *("tune", "train", "measure", "import", "convert"),
)


def test_results_go_to_stdout_and_progress_to_stderr(cli):
    printed = cli("run", write_config(), "--workers", 1, "--set", "L=[8, 6]", "--set", "n_ev=1e1")
    assert printed.out == ""
    assert re.search(r"10/10 after .* ESS", printed.err)
    assert "\r" not in printed.err
    assert exported() == undisturbed(L=[8, 6], n_ev=10)
    assert json.loads(cli("status", "run", "--json").out).items() >= {("done", 10), ("n_ev", 10)}
    assert re.search(r"ΔF +-\d+\.\d+\(\d+\)", cli("analyze", "run").out)
    assert re.search("stopped +10/24", cli("status", write_config(L=[8, 6])).out)


def test_the_bar_shows_the_rate_the_time_left_and_the_ess(cli):
    assert re.search(r"24/24 \[.*<.*ev/s, ESS", cli(write_config(), "--workers", 1, "--bar").err)


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["missing.yaml"],
        ["run.yaml", "--set", "beta"],
        ["run.yaml", "--workers", "0"],
        ["run.yaml", "--time-limit", "soon"],
        ["run.yaml", "--point", "1"],
        ["run.yaml", "--nonsense"],
        ["status", "nowhere"],
        ["analyze", "."],
        ["export", "."],
        ["measure", "run.yaml"],
        ["report", "nowhere", "-o", "report"],
        ["import", ".", "-o", "new"],
    ],
    ids=" ".join,
)
def test_bad_input_gets_one_line_and_leaves_nothing(words, cli):
    write_config()
    assert cli(*words, status=2).err.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["run.yaml"]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_in_the_docs(name, capsys, cli):
    with pytest.raises(SystemExit):
        cli(name, "--help")
    flags = set(re.findall(r"--[\w-]+", capsys.readouterr().out)) - {"--help"}
    docs = (ROOT / "docs/api.md").read_text()
    assert flags
    assert [flag for flag in flags if flag not in docs] == []


def test_the_public_api_is_in_the_docs():
    docs = (ROOT / "docs/api.md").read_text()
    assert [name for name in ne_mpi.__all__ if f"`{name}" not in docs] == []


@pytest.mark.parametrize(
    ("call", "never"),
    [
        ("run('run.yaml', workers=1)", {"mpi4py", "pyerrors", "matplotlib"}),
        ("analyze('run')", {"mpi4py", "numba"}),
    ],
)
def test_each_command_loads_only_what_it_needs(call, never):
    run(), write_config()
    script = f"import sys, ne_mpi; ne_mpi.{call}; print(*sys.modules)"
    assert not never & set(command(script, program=(sys.executable, "-c")).stdout.split())


@pytest.mark.install
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs(source):
    subprocess.run([sys.executable, "-m", "venv", "env"], check=True)
    requirement, launcher = f"git+{ROOT.as_uri()}", ()
    if source == "wheel":
        subprocess.run(["git", "clone", "-q", ROOT, "clone"], check=True)
        subprocess.run([sys.executable, "-m", "build", "-w", "-o", ".", "clone"], check=True)
        requirement, launcher = (
            f"{next(Path().glob('*.whl'))}[mpich]",
            ("env/bin/mpirun", *mpirun(2)[1:]),
        )
    subprocess.run(["env/bin/pip", "install", "-q", requirement], check=True)
    installed = {"program": ("env/bin/ne-mpi",), "env": {"PYTHONPATH": ""}}
    command(write_config(), launcher=launcher, **installed)
    command("report", "run", "-o", "report", **installed)
    assert exported() == undisturbed()
