"""A user's program, written against docs/api.md of release 1.0. Never edit it to make it pass.

Run it in an empty folder, with the folder of the authors' sample files as its argument.
"""

import contextlib
import csv
import io
import json
import math
import runpy
import sys
from pathlib import Path

import pyerrors

import ne_mpi

AUTHORS = Path(sys.argv[1])
POINT = {"N": 2, "beta": 0.5, "L": 6, "seed": 3, "cooling_steps": 1}
CONFIG = POINT | {"L_d": 2, "n_step": 6, "n_relax": 2, "n_therm": 10, "n_ev": 40, "chains": 2}
CONFIG |= {"save": ["configurations"], "output": "first"}


def command(line, *paths, status=0):
    """`python -m ne_mpi`, without the time that a new interpreter takes."""
    sys.argv = ["ne-mpi", *line.split(), *map(str, paths)]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            runpy.run_module("ne_mpi", run_name="__main__")
        except SystemExit as end:
            assert (end.code or 0) == status, (line, end.code)
    return printed.getvalue()


def rows(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


def running():
    Path("run.yaml").write_text(json.dumps(CONFIG))
    assert command("run.yaml --dry-run --ranks 8")
    assert not Path("first").exists()
    command("run.yaml --part 0/2 --workers 1 --time-limit 00:10:00")
    assert ne_mpi.status("first").done == 20
    command("run run.yaml --workers 1 --bar --set n_ev=50")
    assert json.loads(command("status first --json")).items() >= {("done", 50), ("n_ev", 50)}
    assert ne_mpi.run("run.yaml", workers=1, time_limit="00:10:00", n_ev=60) is True
    assert ne_mpi.run(CONFIG, workers=1, seed=4, output="second") is True
    status = ne_mpi.status(Path("first"))
    assert (status.done, status.n_ev, status.state) == (60, 60, "complete")
    assert status.rate > 0
    assert not status.seconds_left

    campaign = {"base": "run.yaml", "output": "scan", "grid": {"n_step": [4, 8]}}
    Path("scan.yaml").write_text(json.dumps(campaign))
    command("scan.yaml --point 1 --workers 1")
    assert ne_mpi.status("scan/n_step=8").done == 40
    assert "40/80" in command("status scan.yaml")
    assert "40/40" in command("status scan")


def analysing():
    results = ne_mpi.analyze("first", discard=2)
    printed = json.loads(command("analyze first --discard 2 --json"))
    assert printed == results.as_dict()
    assert printed["chi"] == {"value": results["chi"].value, "error": results["chi"].error}
    for name in (
        *("delta_F", "D_KL", "ESS", "var_W", "energy", "Q", "G0", "Q2", "chi", "b2", "xi"),
        *("xi2_chi", "tau_int", "var_chi_cost", "cost_updates", "cost_seconds"),
    ):
        assert results[name].error > 0, name
    assert results.n_ev == 56
    assert all(isinstance(warning, str) for warning in results.warnings)
    assert math.isclose(sum(p.value for p in results.P_Q.values()), 1)
    assert results.rho[0].value == 1
    assert "energy" in command("analyze first second")
    assert ne_mpi.analyze("first", "second").n_ev == 100

    run = ne_mpi.load("first", discard=2)
    assert {"chain", "index", "W", "Q", "energy"} <= set(run.names)
    assert math.isclose(run.weights.mean(), 1)
    Q2 = run.obs(run["Q"] ** 2)
    assert isinstance(Q2, pyerrors.Obs)
    assert run.estimate(Q2) == results["Q2"]
    assert len(ne_mpi.load("first", "second")["W"]) == 100

    command("export first --csv a.csv --pyerrors a.json.gz")
    ne_mpi.export("first", csv="b.csv", pyerrors="b.json.gz")
    assert rows("a.csv") == rows("b.csv")
    assert [float(row["W"]) for row in rows("a.csv")] == list(ne_mpi.load("first")["W"])
    for file in ("a.json.gz", "b.json.gz"):
        chi = pyerrors.input.json.load_json_dict(file, verbose=False)["chi"]
        assert math.isclose(chi.value, ne_mpi.analyze("first")["chi"].value)

    ne_mpi.run(CONFIG, workers=1, method="periodic", output="short", n_ev=4)
    assert ne_mpi.analyze("short")["energy"].error is None
    assert ne_mpi.report("short", output="page", discard=1) == Path("page/index.html")
    command("report scan --output pages --discard 1")
    assert all(list(Path("pages").rglob(f"*.{kind}")) for kind in ("html", "pdf", "png"))
    command("report nowhere -o pages", status=2)


def tuning():
    Path("point.yaml").write_text(json.dumps(POINT))
    assert command("tune point.yaml -o a.yaml --budget 2s --set n_ev=10 --workers 1")
    command("tune point.yaml --output point.yaml --time-limit 1s", status=2)
    assert isinstance(ne_mpi.tune(POINT, "b.yaml", workers=1, budget="2s", n_ev=10), str)
    assert ne_mpi.run("b.yaml", workers=1, output="tuned") is True


def exchanging_files():
    records = min(Path("second/records").glob("*.h5"))
    found = ne_mpi.measure(records, cooling_steps=3, row=1)
    assert json.loads(command("measure --cooling-steps 3 --row 1 --json", records)) == found
    command("convert --row 1 -o ours.dat", records)
    assert math.isclose(ne_mpi.measure("ours.dat")["energy"], found["energy"])

    assert ne_mpi.import_run(AUTHORS / "run", "theirs", N=4) == 300
    assert "300" in command("import --output again --N 4", AUTHORS / "run")
    command("import -o again", AUTHORS / "run", status=2)
    assert math.isclose(ne_mpi.analyze("theirs")["delta_F"].value, -5.353, abs_tol=1e-3)

    theirs = (AUTHORS / "run/input").read_text().splitlines()
    theirs = ["protocol_Jar 1" if line.startswith("protocol_Jar") else line for line in theirs]
    Path("input").write_text("\n".join(theirs))
    Path("steps").write_text("".join(f"{(k / 20) ** 2}\n" for k in range(1, 21)))
    command("convert input --output theirs.yaml --protocol steps --method jarzynski --N 4")
    assert ne_mpi.run("theirs.yaml", workers=1, n_ev=2, n_therm=2, output="converted") is True


def failing():
    assert issubclass(ne_mpi.RunError, Exception)
    command("run.yaml --set beta=fast", status=2)
    try:
        ne_mpi.run(CONFIG, L_d=200)
    except ne_mpi.InputError as error:
        assert "L_d" in str(error)
    else:
        raise AssertionError("a defect longer than the lattice was accepted")


if __name__ == "__main__":
    for part in (running, analysing, tuning, exchanging_files, failing):
        part()
    print("All promises kept.")
