"""However their tables were cut, repeated, continued or mixed, no row gets another's work."""

import logging
import random
import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from pytest import approx

import ne_mpi
from ne_mpi.config.campaign import load_configs
from ne_mpi.config.writer import as_yaml
from ne_mpi.storage.authors import gauge_run, spin_run
from ne_mpi.storage.authors.importer import setup_of
from ne_mpi.storage.authors.input_file import InputFile
from ne_mpi.storage.folder import read_run
from tests.helpers import DATA, exported

SPINS, GAUGE = DATA / "authors/run", DATA / "authors/gauge_run"


def set_keys(path, **keys):
    lines = [line for line in path.read_text().splitlines() if line.split()[0] not in keys]
    path.write_text("\n".join([*lines, *(f"{k} {v}" for k, v in keys.items() if v is not None)]))


def delete(path, *numbers):
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for k, line in enumerate(lines, 1) if k not in numbers))


class Spins:
    """Writes as their program does. Every number of an evolution is its serial number."""

    sample, reader, marked = SPINS, spin_run, ("energy", "Q_plaq", "W")
    names = ("dati.dat", "topo.dat", "work.dat")

    def __init__(self, rng):
        self.rng, self.planned, self.serial, self.saved = rng, rng.randint(8, 30), 0, None
        self.tables = {name: [] for name in self.names}
        self.finished = set()

    def lines(self, base, k, serial):
        x, index = f" {serial:.16f}", base + k + 1
        return [[f"{index}{x * 3}\n"], [f"{index} {c}{x * 6}\n" for c in (0, 20)], [f"{k}{x}\n"]]

    def keys(self):
        return {"num_Jar_ev": self.planned, "meas_cool_every": 20, "start": self.start}

    def configuration(self):
        return f"{self.saved} 4 16 12\n"

    def save(self, base, done):
        if done == self.planned:
            self.saved = base + done

    def choose(self):
        self.start = 2 if self.saved is not None and self.rng.random() < 0.7 else 1
        self.serial += 100
        return self.saved if self.start == 2 else 0

    def job(self, base, is_killed):
        done = self.rng.randrange(self.planned) if is_killed else self.planned
        for k in range(done + is_killed):
            reached = self.rng.randrange(len(self.names)) if k == done else None
            for name, lines in list(
                zip(self.names, self.lines(base, k, self.serial + k), strict=True)
            )[:reached]:
                self.tables[name] += lines
        self.finished |= set(range(self.serial, self.serial + done))
        self.save(base, done)

    def history(self):
        for _ in range(self.rng.randint(1, 4)):
            base = self.choose()
            self.job(base, is_killed := self.rng.random() < 0.4)
            if is_killed and self.rng.random() < 0.4:  # Again, with the same random numbers.
                self.job(base, False)

    def second_job_at_once(self):
        other = type(self)(self.rng)
        other.serial, other.planned = 10_000, self.planned
        other.job(other.choose(), False)
        for name, ours in self.tables.items():
            placed = [
                (k + self.rng.random() * 3, source)
                for source, lines in enumerate((ours, other.tables[name]))
                for k in range(len(lines))
            ]
            sources = iter(ours), iter(other.tables[name])
            self.tables[name] = [next(sources[source]) for _, source in sorted(placed)]

    def edit(self):
        rng, lines = self.rng, self.tables[self.rng.choice(self.names)]
        size = rng.choice([1, 1, 2, 3, rng.randint(1, 40)])
        at = rng.choice([0, max(0, len(lines) - size), rng.randint(0, len(lines))])
        match rng.choice(["cut", "cut", "repeat", "move", "break", "double", "mix"]):
            case "cut":
                del lines[at : at + size]
            case "repeat":
                to = rng.choice([at, len(lines)])
                lines[to:to] = lines[at : at + size]
            case "move":
                block, lines[at : at + size] = lines[at : at + size], []
                to = rng.randint(0, len(lines))
                lines[to:to] = block
            case "break":
                lines[at : at + 1] = [
                    line[: rng.randint(0, len(line))] for line in lines[at : at + 1]
                ]
            case "double":
                self.tables = {name: lines * 2 for name, lines in self.tables.items()}
            case "mix":
                self.second_job_at_once()

    def read(self):
        """The serial numbers that come out, or None if the tables are refused."""
        shutil.copy(self.sample / "input", "input")
        set_keys(Path("input"), **self.keys())
        Path("conf.dat").write_text(self.configuration() if self.saved else "")
        for name, lines in self.tables.items():
            Path(name).write_text("".join(lines))
        given = InputFile(Path("input"))
        setup = setup_of(given, 4, None)
        try:
            chains = self.reader.read_chains(given, setup)
        except ne_mpi.InputError as error:
            assert re.match(r"\w+\.dat:\d+: ", str(error))
            return None
        rows = [row for c in chains for row in zip(*(c[n] for n in self.marked), strict=True)]
        assert [row for row in rows if len(set(row)) > 1] == [], self.tables
        assert len(set(rows)) == len(rows)
        return {row[0] for row in rows}


class Gauge(Spins):
    sample, reader, marked = GAUGE, gauge_run, ("plaquette", "Q_clover", "W")
    names = ("dati.dat", "work.dat")

    def __init__(self, rng):
        super().__init__(rng)
        self.thermal = rng.choice([0, 6, 50])

    def lines(self, base, k, serial):
        updates, evolution = self.counts(base, k + 1)
        return [[f"{updates + 40}{f' {serial}.0' * 9} \n"], [f"{evolution} {serial:.16f}\n"]]

    def counts(self, base, done):
        updates, evolution = base or (0, 0)
        return updates + self.thermal + 3 * done, evolution + done

    def keys(self):
        return {"num_flow_ev": self.planned, "thermal": self.thermal, "start": self.start}

    def configuration(self):
        return "4 4 4 4 4 {} {} md5\n".format(*self.saved)

    def save(self, base, done):
        if backup := done if done == self.planned else done // 5 * 5:
            self.saved = self.counts(base, backup)

    def choose(self):
        self.start, self.serial = 2 if self.saved else 1, self.serial + 100
        return self.saved


@pytest.mark.parametrize("program", [Spins, Gauge])
def test_every_row_has_its_own_work_or_the_line_is_named(program, length, caplog):
    caplog.set_level(logging.ERROR, "ne_mpi")
    outcomes = Counter()
    for seed in range(length(300, 20_000)):
        theirs = program(random.Random(seed))
        theirs.history()
        for _ in range(edits := seed % 3):
            theirs.edit()
        found = theirs.read()
        outcomes[edits > 0, found is not None] += 1
        if found is not None and not edits:
            assert len(theirs.finished - found) <= 1
    assert outcomes[False, True] > 3 * outcomes[False, False]
    assert min(outcomes[True, True], outcomes[True, False]) > 40


@pytest.fixture
def theirs():
    return Path(shutil.copytree(SPINS, "theirs"))


def rows(folder, output):
    ne_mpi.import_run(folder, output)
    run = ne_mpi.load(output)
    return list(zip(run["W"], run["Q"], run["energy"], strict=True))


@pytest.mark.parametrize(
    ("lines", "lost"),
    [
        ({"dati.dat": [2], "topo.dat": [2, 3, 4]}, 0),
        ({"work.dat": [2]}, 0),
        ({"work.dat": [9]}, 7),
        ({"topo.dat": [7]}, 1),
    ],
)
def test_a_deleted_row_takes_only_its_own_evolution_along(theirs, lines, lost):
    whole = rows(theirs, "whole")
    for name, numbers in lines.items():
        delete(theirs / name, *numbers)
    assert rows(theirs, "mended") == whole[:lost] + whole[lost + 1 :]


def test_tables_that_fit_in_two_ways_are_refused(theirs, cli):
    delete(theirs / "dati.dat", 2)
    delete(theirs / "work.dat", 301)
    assert "dati.dat:2: nothing shows" in cli("import", theirs, "-o", "run", status=2).err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_as_windows_and_numpy_save_them(theirs, encoding):
    whole = rows(theirs, "whole")
    np.savetxt(theirs / "work.dat", np.loadtxt(theirs / "work.dat"), delimiter="\t")
    for path in theirs.glob("[!l]*"):
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert rows(theirs, "saved") == whole


def test_evolutions_are_never_taken_for_a_chain_without_weights(theirs, cli):
    whole = rows(theirs, "whole")
    set_keys(theirs / "input", num_MC_step=1000, num_replica=4)
    assert rows(theirs, "shared input") == whole
    (theirs / "work.dat").unlink()
    assert "work.dat is missing" in cli("import", theirs, "-o", "run", status=2).err


def test_a_multicanonical_run_gets_its_weights(theirs, cli):
    (theirs / "work.dat").unlink()
    set_keys(theirs / "input", num_MC_step=300, therm=0)
    assert "give --method periodic" in cli("import", theirs, "-o", "plain", status=2).err
    ne_mpi.import_run(theirs, "plain", method="periodic")
    assert not ne_mpi.load("plain")["W"].any()
    (theirs / "mca.dat").touch()
    (theirs / "topo_potential").write_text("-1 -3\n0 0\n1 -3\n")
    uncooled = np.loadtxt(theirs / "topo.dat")[::3, 2]
    assert [W for W, _, _ in rows(theirs, "biased")] == approx(3 * np.minimum(abs(uncooled), 1))
    assert np.ptp(np.log(ne_mpi.load("biased").weights)) == approx(3)
    assert "multicanonical:\n- [-1.0, -3.0]" in as_yaml(read_run(Path("biased")).setup)
    (theirs / "topo_potential").write_text("-1 -3\n0\n1 -3\n")
    assert "topo_potential:2: " in cli("import", theirs, "-o", "run", status=2).err
    set_keys(theirs / "input", num_replica=3)
    assert "several replicas" in cli("import", theirs, "-o", "run", status=2).err


def test_convert_carries_the_potential_of_a_chain(theirs, cli):
    set_keys(theirs / "input", num_MC_step=300, grid_max=1)
    cli("convert", theirs / "input", "--method", "periodic", "-o", "plain.yaml")
    (theirs / "topo_potential").write_text("-1.00000 -3\n0.00000 0\n1.00000 -3\n")
    notes = cli("convert", theirs / "input", "--method", "periodic", "-o", "biased.yaml").err
    assert "grid_" not in notes
    assert "topo_potential_file" in cli("convert", theirs / "input", "-o", "evolutions.yaml").err
    found = [load_configs(f"{name}.yaml")[0].setup for name in ("plain", "evolutions", "biased")]
    assert [s.bias.multicanonical for s in found] == ["none", "none", ((-1, -3), (0, 0), (1, -3))]


def test_their_gauge_run_gives_the_known_figures():
    assert ne_mpi.import_run(GAUGE, "run") == 100
    table = np.loadtxt(GAUGE / "dati.dat", skiprows=1)
    run = ne_mpi.load("run")
    assert -np.log(np.mean(np.exp(-run["W"]))) == approx(-65.47, abs=0.01)
    assert 1 / np.mean(run.weights**2) == approx(0.072, abs=0.001)
    assert run["plaquette"] == approx(table[:, 1:3].mean(axis=1))
    assert list(run["Q_clover"]) == list(table[:, -2])
    assert set(run["volume"]) == {256}
    assert exported().startswith("chain,index,W,Q,energy,Q_bare,Q_clover,plaquette,polyakov,")


def test_work_that_a_fresh_gauge_start_has_left_behind_is_pointed_out(cli):
    work = Path(shutil.copytree(GAUGE, "theirs")) / "work.dat"
    work.write_text("".join(f"{k} -6{k}.5\n" for k in range(1, 9)) + work.read_text())
    assert "work.dat:10: a fresh start" in cli("import", "theirs", "-o", "run", status=2).err


def test_their_gauge_work_in_beta_loses_their_constant():
    folder = Path(shutil.copytree(GAUGE, "theirs"))
    set_keys(folder / "input", defect_size=None, flow_beta_target=6.0)
    W = [W for W, _, _ in rows(folder, "run")]
    assert approx(np.loadtxt(folder / "work.dat")[:, 1] - 0.1 * 6 * 256) == W


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {"method": "jarzynski", "L_d": 2, "n_step": 40, "n_relax": 3, "n_ev": 100}),
        (
            {"flow_bc_beta0": 0.5, "num_flow_steps": 2, "protocol_type": 1, "protocol_file": "c"},
            {"c_prior": 0.5, "protocol": [0.25, 1]},
        ),
        (
            {"num_flow_ev": None, "sample": 200, "measevery": 10},
            {"method": "periodic", "n_ev": 16, "n_relax": 10},
        ),
        ({"anisotropic": 1}, "no anisotropic action"),
        ({"defect_size": "2 2 1"}, "a cube"),
        ({"defect_dir": 1, "size": "8 4 4 4"}, "direction 0"),
    ],
)
def test_their_gauge_input_converts(keys, expected, cli):
    shutil.copytree(GAUGE, ".", dirs_exist_ok=True)
    set_keys(Path("input"), **keys)
    Path("c").write_text("0.625\n1.0\n")
    if isinstance(expected, str):
        assert expected in cli("convert", "input", "-o", "our.yaml", status=2).err
        return
    assert "unknown" not in cli("convert", "input", "-o", "our.yaml").err
    common = {"model": "sun", "N": 3, "L": 4, "beta": 5.9, "n_therm": 50, "cooling_steps": 20}
    assert yaml.safe_load(Path("our.yaml").read_text()).items() >= (common | expected).items()
