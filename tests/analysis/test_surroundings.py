"""Any legal path and any plotting settings work, and nothing is passed over in silence."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

import ne_mpi
from tests.analysis.synthetic import columns, stored
from tests.helpers import DATA, command, exported

NOT_UTF8 = os.fsdecode(b"caf\xe9 [1]*%s")
IN_A_NOTEBOOK = """
import os, matplotlib, ne_mpi
from matplotlib import pyplot
pyplot.figure()
before = dict(matplotlib.rcParams), dict(os.environ), pyplot.get_fignums()
ne_mpi.report("run", output="report")
assert before == (dict(matplotlib.rcParams), dict(os.environ), pyplot.get_fignums())
"""


def small(output, seed=0, **changes):
    return stored(
        output, columns(seed, length=4, chains=2), seed, **{"method": "periodic"} | changes
    )


@pytest.fixture
def forbid(monkeypatch):
    """As `chmod 0` does for anyone but root, who may be running the tests."""
    forbidden, listdir, scandir = set(), os.listdir, os.scandir

    def checked(function):
        def call(path="."):
            if str(path) in forbidden:
                raise PermissionError(13, "Permission denied", str(path))
            return function(path)

        return call

    monkeypatch.setattr(os, "listdir", checked(listdir))
    monkeypatch.setattr(os, "scandir", checked(scandir))
    return forbidden.add


def test_a_campaign_inside_a_run_is_shown_and_not_mixed_in(cli):
    small("run"), small("run/beta=2", beta=2)
    assert json.loads(cli("status", "run", "--json").out)["done"] == 16
    printed = cli("analyze", "run", "--json")
    assert json.loads(printed.out)["n_ev"] == 8
    assert "run/beta=2" in printed.err
    assert "<h2>run/beta=2</h2>" in ne_mpi.report("run", output="report").read_text()


def test_links_are_followed_but_never_round_in_circles(cli):
    small("runs/a"), small("scratch/deep/down/b", 1), small("beside", 2)
    links = {"0": "a", "up": "..", "loop": "loop", "gone": "none", "far": "../scratch"}
    for name, target in links.items():
        Path("runs", name).symlink_to(target)
    Path("scratch/back").symlink_to("../runs")
    printed = cli("status", "runs", "--json")
    found = [status["run"] for status in json.loads(printed.out)["runs"]]
    assert found == ["runs/a", "runs/far/deep/down/b"]
    assert "runs/gone: cannot be read" in printed.err


def test_what_cannot_be_read_is_named(cli, forbid):
    small("runs/a"), small("runs/b", 1), small("runs/private/c", 2)
    forbid("runs/b/records"), forbid("runs/private")
    for words in (["status"], ["analyze"], ["export", "--csv", "out.csv"]):
        assert "records: cannot be read" in cli(*words, "runs/b", status=2).err
    page = ne_mpi.report("runs", output="report").read_text()
    assert "<h2>runs/a</h2>" in page
    assert all(f"runs/{name}: cannot be read" in page for name in ("b/records", "private"))


def test_names_need_not_be_utf8(cli, monkeypatch):
    theirs = shutil.copytree(DATA / "authors/run", Path(NOT_UTF8, NOT_UTF8))
    monkeypatch.chdir(NOT_UTF8)
    output = Path(f"{NOT_UTF8}.run").absolute()
    cli("import", theirs.name, "-o", output)
    assert json.loads(cli("analyze", ".", "--json").out)["n_ev"] == 300
    assert "300/300" in cli("status", output).out
    cli("export", output, "--csv", f"{NOT_UTF8}.csv", "--pyerrors", f"{NOT_UTF8}.json.gz")
    assert Path(f"{NOT_UTF8}.csv").read_text() == exported(output)
    cli("report", output, "-o", f"{NOT_UTF8}.report")
    assert "ΔF" in Path(f"{NOT_UTF8}.report/index.html").read_text()


def test_plotting_settings_change_no_figure_and_stay_as_they_are():
    def figures():
        return {path.name: path.read_bytes() for path in Path("report").glob("*.png")}

    ne_mpi.report(small("run"), output="report")
    plain = figures()
    Path("matplotlibrc").write_text("text.usetex: True\nsavefig.bbox: tight\nfont.family: none\n")
    command(IN_A_NOTEBOOK, program=(sys.executable, "-c"), env={"MPLBACKEND": "svg"})
    assert figures() == plain != {}


def test_a_backend_that_matplotlib_refuses_does_no_harm():
    assert command("analyze", small("run"), env={"MPLBACKEND": "none"}).stderr == ""
