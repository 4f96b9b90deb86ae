"""Files written by the authors' program."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from pytest import approx

import ne_mpi
from tests.helpers import DATA, exported, run
from tests.storage.gauge_files import read_configuration

CONF, RUN = DATA / "authors/conf", DATA / "authors/run"
TABLES = ("dati.dat", "topo.dat", "work.dat")
CHARGES = ("Q", "Q_z", "Q_plaq", "chi_prime", "chi_prime_z", "chi_prime_plaq")


@pytest.fixture
def theirs():
    return Path(shutil.copytree(RUN, "theirs"))


def edit(path, change):
    path.write_text(change(path.read_text()))


def test_their_configuration_gives_their_energy_and_charges_at_every_cooling_step(cli):
    for _, step, *values in np.loadtxt(CONF / "topo.dat"):
        found = ne_mpi.measure(CONF / "conf.dat", cooling_steps=int(step))
        assert [found[name] for name in CHARGES] == approx(values, abs=1e-9)
    printed = json.loads(cli("measure", CONF / "conf.dat", "--json").out)
    assert printed == found
    assert printed["energy"] == approx(np.loadtxt(CONF / "dati.dat")[1], abs=1e-13)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "MD5 does not match"),
        (lambda data: data[:-16], "bytes of data"),
        (lambda data: b"hello", "is no configuration"),
    ],
)
def test_a_damaged_configuration_is_refused(damage, cause, cli):
    Path("conf.dat").write_bytes(damage((CONF / "conf.dat").read_bytes()))
    assert cause in cli("measure", "conf.dat", status=2).err


def test_a_run_starts_from_their_configuration_and_writes_the_same_bytes_back(cli):
    changes = {"method": "periodic", "L": [24, 16], "n_therm": 0, "n_ev": 1, "chains": 1}
    (checkpoint,) = run(start=str(CONF / "conf.dat"), **changes).glob("checkpoints/*.h5")
    cli("convert", checkpoint, "-o", "conf.dat")
    ours, original = (path.read_bytes() for path in (Path("conf.dat"), CONF / "conf.dat"))
    assert ours.partition(b" ")[2] == original.partition(b" ")[2]  # All but the running number.
    with pytest.raises(ne_mpi.InputError, match=r"holds cpn with N = 4 and L = \[24, 16\]"):
        run(start=str(CONF / "conf.dat"), output="other")


def test_single_precision_is_written_with_exact_norms(cli):
    cli("convert", max(run(precision="single").glob("checkpoints/*.h5")), "-o", "conf.dat")
    z = read_configuration(Path("conf.dat"))[1]["z"]
    assert abs(np.linalg.norm(z, axis=-1) - 1).max() < 1e-15


def test_their_input_file_converts_and_every_unused_key_is_named(theirs, cli):
    edit(
        theirs / "input", lambda text: text.replace("protocol_Jar 0", "protocol_Jar 1") + "new 1\n"
    )
    protocol = [(k / 20) ** 2 for k in range(1, 21)]
    Path("steps").write_text("\n".join(map(str, protocol)))
    assert "Give --protocol" in cli("convert", theirs / "input", "-o", "our.yaml", status=2).err
    warnings = cli("convert", theirs / "input", "-o", "our.yaml", "--protocol", "steps").err
    expected = {"N": 4, "L": [16, 12], "beta": 0.7, "L_d": 2, "n_step": 20, "n_relax": 10}
    expected |= {"n_ev": 300, "n_therm": 200, "seed": 5, "protocol": protocol}
    expected["hierarchy"] = [{"margin": 2, "repeats": 4}, {"margin": 1, "repeats": 2}]
    assert yaml.safe_load(Path("our.yaml").read_text()).items() >= expected.items()
    for key in ("new", "num_norm", "grid_step", "save_conf_every", "rng_start", "meas_cool_every"):
        assert key in warnings
    assert ne_mpi.run("our.yaml", workers=1, n_ev=3)


def test_their_run_gives_the_known_figures_under_any_input_name(theirs, cli):
    (theirs / "input").rename(theirs / "params N4.txt")
    cli("import", theirs, "-o", "run")
    results = ne_mpi.analyze("run")
    assert results.n_ev == 300
    known = {"delta_F": (-5.353, 0.044), "ESS": (0.638, 0.025), "Q2": (0.78, 0.1)}
    for name, (value, error) in (known | {"energy": (0.8481, 0.0026)}).items():
        assert results[name].value == approx(value, abs=error / 20)
        assert results[name].error == approx(error, rel=0.1)
    assert "xi" not in results.estimates  # Their G(p) is wrong when L0 > L1.
    assert "exists already" in cli("import", theirs, "-o", "run", status=2).err
    assert ne_mpi.report("run", output="report").exists()


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("cut", [4, 12])
def test_a_last_line_cut_off_by_a_kill_is_left_out(theirs, table, cut):
    ne_mpi.import_run(theirs, "whole")
    edit(theirs / table, lambda text: text[:-cut])
    assert ne_mpi.import_run(theirs, "cut") == 299
    assert exported("cut").splitlines() == exported("whole").splitlines()[:-1]


def restart(path, at, drop_before=0):
    """Count the rows from the start again, after so many evolutions."""
    header, *lines = path.read_text().splitlines()
    rows = [(int(line.split()[0]), line.split(maxsplit=1)[1]) for line in lines]
    base = rows[0][0]
    kept = [(i - base, rest) for i, rest in rows if not at[0] - drop_before <= i - base < at[0]]
    renumbered = [f"{base + i - max(k for k in (0, *at) if k <= i)} {rest}" for i, rest in kept]
    path.write_text("\n".join([header, *renumbered, ""]))


@pytest.mark.parametrize(
    ("afresh", "all_starts", "lost"),
    [((100,), (100,), 0), ((300,), (100,), 0), ((50,), (50, 175), 0), ((50,), (50, 175), 1)],
    ids=["afresh", "counting on", "both", "killed before the work was written"],
)
def test_outputs_appended_by_a_restart(theirs, afresh, all_starts, lost):
    def rows(output):
        run = ne_mpi.load(output)
        return set(zip(run["W"], run["Q"], run["energy"], strict=True))

    ne_mpi.import_run(theirs, "whole")
    restart(theirs / "dati.dat", afresh)
    restart(theirs / "topo.dat", afresh)
    restart(theirs / "work.dat", all_starts, lost)
    assert ne_mpi.import_run(theirs, "restarted") == 300 - lost
    assert rows("restarted") <= rows("whole")


def test_tables_that_do_not_belong_together_are_refused(theirs, cli):
    assert "have N = 4" in cli("import", theirs, "-o", "run", "--N", 21, status=2).err
    restart(theirs / "dati.dat", (150,))
    restart(theirs / "topo.dat", (150,))
    assert "cannot be paired" in cli("import", theirs, "-o", "run", status=2).err
    edit(theirs / "dati.dat", lambda text: text + "# 0.900000 16 12\n")
    assert "dati.dat:302: says" in cli("import", theirs, "-o", "run", status=2).err


def test_a_restart_that_repeats_the_rows_counts_once(theirs):
    for name in TABLES:
        edit(theirs / name, lambda text: text + text)
    assert ne_mpi.import_run(theirs, "run") == 300


def test_a_broken_table_is_named_with_its_line(theirs, cli):
    edit(theirs / "work.dat", lambda text: text.replace("\n3 ", "\n3 nan", 1))
    assert "work.dat:5:" in cli("import", theirs, "-o", "run", status=2).err
    assert not Path("run").exists()
