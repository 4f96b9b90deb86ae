"""A user's program, written against the manual of release 1.1. Never edit it to make it pass,
but by an upgrade step of CHANGELOG.md.

It calls all that release_1_0.py does not. Run it in an empty folder, with this folder on the path,
and with the name of one part and the folder of the authors' sample files as its arguments.
"""

import contextlib
import io
import json
import math
import runpy
import sys
from pathlib import Path

import numpy as np
import yaml

import ne_mpi

SHORT = {"n_relax": 2, "n_therm": 6, "n_ev": 10, "chains": 2, "seed": 5}
U1 = SHORT | {"model": "u1", "beta": 2, "L": 6, "L_d": 2, "n_step": 4}
SU3 = SHORT | {"model": "sun", "N": 3, "beta": 5.6, "L": 4, "precision": "single"}
LEVELS = [{"margin": 0, "every": 1, "n_or": 1}, {"margin": 1, "every": 2}]
MOVES = {"method": "ncmc", "n_step": 4, "levels": LEVELS, "n_hold": 2, "hold_levels": LEVELS}
KEYS = """
    model N beta mass L theta options method L_d n_defects c_prior beta_prior n_replicas replicas
    multicanonical n_or hierarchy n_relax n_therm start precision chains seed n_step schedule
    levels protocol friction flow n_hold hold_levels n_ev output cooling_steps gradient_flow
    observables save checkpoint_every
"""


def command(line, *paths, status=0):
    """`python -m ne_mpi`, without the time that a new interpreter takes."""
    sys.argv = ["ne-mpi", *line.split(), *map(str, paths)]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            runpy.run_module("ne_mpi", run_name="__main__")
        except SystemExit as end:
            assert (end.code or 0) == status, (line, end.code)
    return printed.getvalue()


def analysed(output, config, **keys):
    assert ne_mpi.run(config, workers=1, output=output, **keys) is True
    return ne_mpi.analyze(output)


class Ring:
    """A model with all of the protocol: Gaussian numbers, of which the defect holds the last."""

    def __init__(self, settings):
        seen = {key: getattr(settings, key) for key in KEYS.split()}
        assert (seen["L"], seen["N"], seen["mass"], seen["flow"]) == ((6,), 0, 0, None)
        assert (seen["theta"], seen["options"]) == (0.5, {"width": 2, "names": ["a"]})
        assert (seen["start"], seen["protocol"], seen["save"]) == ("hot", "linear", ())
        assert all(level.margin >= 0 < level.every + level.n_or for level in seen["levels"])
        assert all(layer.margin >= 0 < layer.repeats for layer in seen["hierarchy"])
        assert seen["L_d"] == (seen["method"] in ("jarzynski", "ptbc", "ncmc"))
        self.size = settings.L[0]

    def sites(self, margin):
        return self.size if margin == -1 else 1

    def start(self, hot, rng):
        return {"x": hot * rng.standard_normal(self.size)}

    def sweep(self, field, beta, sweeps, rng):
        after = []
        for c, margin, heat_bath in zip(sweeps.c, sweeps.margin, sweeps.heat_bath, strict=True):
            stiffness = beta * np.append(np.full(self.size - 1, 2.0), 1 + c)
            drawn = rng.standard_normal(self.size) / np.sqrt(stiffness)
            own = slice(0 if margin == -1 else -1, None)
            field["x"][own] = drawn[own] if heat_bath else -field["x"][own]
            after.append(self.defect_action(field))
        return np.array(after)

    sweep_back = sweep

    def defect_action(self, field):
        return field["x"][-1] ** 2 / 2

    def action(self, field):
        return (field["x"] ** 2).sum()

    def translate(self, field, rng):
        return {"x": np.roll(field["x"], rng.integers(self.size))}

    def measure(self, field):
        x = field["x"]
        return {"energy": (x**2).mean(), "Q": np.rint(x.sum()), "profile": x.copy()}

    def pack(self, field):
        return {"x": field["x"].copy()}

    def unpack(self, arrays):
        return {"x": arrays["x"].copy()}


def widened(arrays, settings):
    return settings.options["width"] * arrays["x"][0]


def models_of_ones_own():
    ring = SHORT | MOVES | {"model": "release_1_1:Ring", "beta": 1, "L": [6, 6], "L_d": 1}
    ring |= {"theta": 0.5, "options": {"width": 2, "names": ["a"]}}
    ring |= {"observables": ["release_1_1:widened"], "beta_prior": 0.9, "n_replicas": 2}
    for method in ("jarzynski", "ptbc", "ncmc", "periodic", "beta"):
        results = analysed(method, ring, method=method)
        run = ne_mpi.load(method)
        assert "widened" in list(results)
        assert np.allclose(run["widened"], 2 * run["profile"][:, 0])


def config_keys():
    Path("steps").write_text("0.1\n0.3\n0.6\n1\n")
    Path("potential").write_text("-1 -2\n0 0\n1 -2\n")
    changes = [
        {"schedule": "sweep", "protocol": "steps", "n_or": 2, "start": "cold", "save": ["work"]},
        {"schedule": "local", "levels": LEVELS, "friction": [1, 0.5], "c_prior": 0.1},
        {"n_defects": 2, "L_d": 1, "hierarchy": [{"margin": 1, "repeats": 2}], "theta": 1},
        {"method": "ptbc", "replicas": [1, 0.4, 0], "multicanonical": "potential"},
        {"method": "ptbc", "n_replicas": 3, "replicas": "tuned", "checkpoint_every": "5m"},
        {"method": "beta", "beta_prior": 1.8, "flow": "none"},
        MOVES | {"multicanonical": [[-1, -1], [0, 0], [1, -1]]},
        {"multicanonical": "auto"},
    ]
    found = [analysed(f"keys{number}", U1 | keys) for number, keys in enumerate(changes)]
    assert all(results.n_ev == 10 for results in found)
    assert len(found[4].as_dict()["swap_rate"]) == 2
    assert 0 < found[6]["acceptance"].value < 1
    assert 0 <= found[7].as_dict()["charged_share"] <= 1
    assert Path("keys7/inputs/potential.dat").exists()


def fermions():
    results = analysed("fermions", U1, model="schwinger", mass=0.5, L=[8, 4], L_d=1)
    assert {"condensate", "pion_mass", "acceptance", "window_acceptance"} <= set(results)
    assert ne_mpi.load("fermions")["pion_correlator"].shape == (10, 8)


def gauge_fields():
    config = SU3 | {"method": "periodic", "gradient_flow": 0.5, "save": ["configurations"]}
    config |= {"flow_until": 0, "flow_grid": "even"}
    Path("su3.yaml").write_text(json.dumps(config | {"output": "su3"}))
    command("su3.yaml --workers 1 --threads 2 --set n_ev=6")
    assert ne_mpi.run("su3.yaml", workers=1, threads=2) is True
    results, run = ne_mpi.analyze("su3"), ne_mpi.load("su3")
    named = {*results, *results.withheld}
    assert {"plaquette", "polyakov", "polyakov_abs", "Q_clover", "E_clover", "Q"} <= named
    assert 1 <= results.as_dict()["alpha"] <= 2
    assert run["E_flow"].shape == run["Q_flow"].shape == (10, 13)

    records = min(Path("su3/records").glob("*.h5"))
    found = ne_mpi.measure(records, gradient_flow=0.5, row=1, L=4, N=3, flow_grid="even")
    assert {"energy", "plaquette", "polyakov", "E_clover", "Q_clover", "Q"} <= found.keys()
    assert found["Q_clover"] in run["Q_clover"]
    for name in ("ildg", "nersc", "openqcd", "authors"):
        command(f"convert --row 1 --format {name} --L 4,4,4,4 --N 3 -o conf.{name}", records)
        printed = command(f"measure conf.{name} --gradient-flow 0.5 --L 4 --N 3 --json")
        assert math.isclose(json.loads(printed)["Q_clover"], found["Q_clover"], abs_tol=1e-4)
    assert ne_mpi.measure("conf.ildg", L=[4, 4, 4, 4])["E_clover"] > 0
    restarted = analysed("restarted", config, start="conf.nersc", n_therm=0)
    assert restarted.n_ev == 10

    assert ne_mpi.import_run(AUTHORS / "gauge_run", "theirs", N=3) == ne_mpi.analyze("theirs").n_ev
    command("convert -o theirs.yaml --N 3", AUTHORS / "gauge_run/input")
    assert yaml.safe_load(Path("theirs.yaml").read_text())["model"] == "sun"


def tuning():
    point = {"model": "u1", "beta": 2, "L": 6, "method": "auto"}
    Path("point.yaml").write_text(json.dumps(point))
    assert command("tune point.yaml -o a.yaml --time-limit 4s --workers 1 --threads 1")
    assert ne_mpi.tune(point, "b.yaml", workers=1, threads=1, budget="2s", method="ncmc")
    assert analysed("tuned", "b.yaml", n_ev=10)["acceptance"].value > 0


def training():
    Path("u1.yaml").write_text(json.dumps(U1 | {"output": "plain"}))
    assert command("train u1.yaml -o a.yaml --budget 4s --workers 1 --set n_step=8")
    command("train u1.yaml --output u1.yaml --time-limit 1s", status=2)
    assert isinstance(ne_mpi.train("u1.yaml", "b.yaml", workers=1, budget="4s", n_step=6), str)
    assert analysed("flowed", "b.yaml")["ESS"].value > 0


if __name__ == "__main__":
    AUTHORS = Path(sys.argv[2])
    globals()[sys.argv[1]]()
    print("All promises kept.")
