"""Measuring a run later, and handing its fields on."""

import csv
import resource
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi import formats
from ne_mpi.storage.lock import claimed
from tests.helpers import command, exported, mpirun, run, write_config
from tests.measuring import common
from tests.measuring.common import HERE, SU3, U1, flip_a_byte, measure


@pytest.fixture(autouse=True)
def no_calls_yet():
    common.calls.clear()


def assert_same_ensemble(a, b):
    """Their difference has no error, so pyerrors knows them for the same, row by row."""
    difference = a.obs("energy") - b.obs("energy")
    difference.gamma_method()
    assert abs(difference.value) + difference.dvalue < 1e-9


RUNS = [U1, U1 | {"method": "ptbc", "n_replicas": 3}, SU3]


@pytest.mark.parametrize("keys", RUNS)
def test_it_gives_what_the_run_itself_has_measured(keys):
    later = measure(run(**keys))
    assert exported("later") == exported("run")
    assert_same_ensemble(later, ne_mpi.load("run"))
    assert ne_mpi.status("later").state == "complete"


@pytest.mark.parametrize("keys", RUNS)
def test_it_keeps_the_cost_of_the_run(keys):
    """Only a Q that changes has a cost, so the fields are rough enough for that on any CPU."""
    measure(run(**keys | {"beta": 1.0, "n_ev": 200}))
    assert ne_mpi.analyze("later")["cost_updates"] == ne_mpi.analyze("run")["cost_updates"]


def test_other_smoothing_gives_what_a_run_with_it_gives_and_joins_the_first(cli):
    run(**SU3)
    run(**SU3 | {"gradient_flow": 0.2, "output": "flowed"})
    cli("measure", "run", "-o", "later", "--gradient-flow", 0.2, "--workers", 1)
    assert exported("later") == exported("flowed")
    both = ne_mpi.load("run", "later")
    assert len(both) == 14
    assert np.array_equal(both["E_flow"], ne_mpi.load("later")["E_flow"])
    assert len(list(both.configurations())) == 14
    assert "count once" in cli("analyze", "run", "later").err

    assert "gradient_flow = 0.2" in cli("measure", "run", "-o", "later", status=2).err
    assert "made by `measure`" in cli(write_config(**SU3, output="later"), status=2).err
    assert "did not make" in cli("measure", "run", "-o", "flowed", status=2).err
    assert "has beta = 5.7" in cli("measure", "run", "-o", "new", "--set", "beta=6", status=2).err
    assert "no bearing" in cli("measure", "run", "-o", "new", "--set", "seed=6", status=2).err
    assert "saved no configurations" in cli("measure", "later", "-o", "new", status=2).err
    assert not Path("new").exists()


def test_a_growing_run_costs_only_what_is_new():
    measure(run(**U1), observables=[f"{HERE}:counted"])
    common.calls.clear()
    later = measure(run(**U1, n_ev=31), observables=[f"{HERE}:counted"])
    assert len(common.calls) == 1 + 7  # One is the trial.
    assert np.array_equal(later["Q"], ne_mpi.load("run")["Q"])


def test_a_stopped_measurement_goes_on(cli):
    run(**U1)
    words = (
        "measure",
        "run",
        "-o",
        "later",
        "--workers",
        1,
        "--set",
        f"observables=[{HERE}:stopping]",
    )
    cli(*words, status=75)
    assert 0 < ne_mpi.status("later").done < 24
    assert "not complete" in cli("analyze", "later").out
    cli(*words)
    assert len(common.calls) == 2 + 24
    assert np.array_equal(ne_mpi.load("later")["W"], ne_mpi.load("run")["W"])


@pytest.mark.slow
@pytest.mark.parametrize(("launcher", "flags"), [((), ("--workers", 3)), (mpirun(3), ())])
def test_ranks_change_no_bit(launcher, flags):
    run(**U1, n_ev=300)
    command("measure", "run", "-o", "later", "--threads", 2, *flags, launcher=launcher)
    assert exported("later") == exported("run")


def test_damaged_fields_are_named_and_cut_nothing(caplog):
    run(**U1, n_ev=6)
    run(**U1, n_ev=18)
    shutil.copytree("run", "sound")
    run(**U1, n_ev=30)
    middle = sorted(Path("run/records").iterdir())[1]
    sound = middle.read_bytes()
    flip_a_byte(middle, 0.97)  # Among the fields, which the run's own analysis never reads.
    with pytest.raises(ne_mpi.RunError, match="is incomplete"):
        measure("run")
    assert caplog.text.count(middle.name) == 1
    later = ne_mpi.load("later")
    assert later["index"][later["chain"] == 0].tolist() == [0, 1, 6, 7, 8, 9]
    middle.write_bytes(sound[:999])
    with pytest.raises(ne_mpi.RunError, match="the export lacks those rows"):
        exported("run")
    middle.write_bytes(sound)
    measure("run")
    assert exported("later") == exported("run")


def test_code_that_a_run_names_is_not_imported(cli):
    run(**U1, observables=[f"{HERE}:counted"])
    assert "counted" not in measure("run").names


def test_complex_arrays_and_the_smoothed_field():
    names = [f"{HERE}:{name}" for name in ("trace", "row_of_links", "smooth_trace")]
    run(**SU3)
    later = measure("run", observables=names, options={"factor": 2}, gradient_flow=0.2)
    saved = list(ne_mpi.load("run").configurations())
    assert [(s.chain, s.index) for s in saved] == list(
        zip(later["chain"], later["index"], strict=True)
    )
    assert np.allclose([s.weight for s in saved], later.weights)
    traces = np.array([common.trace(s.field, None) for s in saved])
    assert np.array_equal(later["trace"], traces)
    assert np.array_equal(
        later["row_of_links"][3], 2 * saved[3].field["U"][:, 0, 0, 0, 1, 0, 0].real
    )
    flowed = ne_mpi.gradient_flow(saved[3].field["U"], 0.2)
    assert later["smooth_trace"][3] == common.trace({"U": flowed}, None).real != traces[3].real

    mean = np.mean(later.weights * traces)
    assert later.obs("trace_im").value == pytest.approx(mean.imag)
    assert later.obs(later["trace"]).imag.value == pytest.approx(mean.imag)
    assert later.obs("row_of_links").shape == (4,)
    first = next(csv.DictReader(exported("later").splitlines()))
    assert complex(float(first["trace"]), float(first["trace_im"])) == traces[0]
    assert_same_ensemble(later, ne_mpi.load("run"))
    assert "trace" in ne_mpi.load("run", "later").names
    with pytest.raises(ne_mpi.InputError, match="options"):
        measure("run", observables=names, options={"factor": 3}, gradient_flow=0.2)


@pytest.mark.parametrize("format", ["ildg", "nersc"])
def test_exported_fields_come_back_as_the_same_ensemble(cli, format):
    run(**SU3)
    cli("export", "run", "--configurations", "fields", "--format", format)
    table = list(csv.DictReader(Path("fields/weights.csv").read_text().splitlines()))
    original = ne_mpi.load("run")
    assert [float(row["W"]) for row in table] == original["W"].tolist()
    assert np.allclose([float(row["weight"]) for row in table], original.weights)
    assert "Warning" not in cli("measure", "fields", "-o", "later", "--workers", 1).err
    assert exported("later") == exported("run")
    assert_same_ensemble(ne_mpi.load("later"), original)
    assert len(ne_mpi.load("later", "run")) == 14
    assert ne_mpi.load("later").setup.method == original.setup.method
    assert "var_chi_cost" not in ne_mpi.analyze("later")

    file = Path("fields", table[2]["file"])
    assert ne_mpi.measure(file, precision="single")["W"] == original["W"][2]
    Path("fields/weights.csv").unlink()
    Path("fields/config.json").unlink()
    if format == "nersc":
        assert np.array_equal(
            measure("fields", output="bare", precision="single")["W"], original["W"]
        )
        return
    for text in (b"<beta>5.7<", b"<action>wilson<", b"<index>2<", b"must be weighted"):
        assert text in file.read_bytes()
    file.unlink()
    bare = measure("fields", output="bare")
    assert bare["index"].tolist() == [0, 1, 3, 4, 5, 6, *range(7)]
    assert np.array_equal(bare["W"], np.delete(original["W"], 2))
    assert [1, 2, 4, 5, 6, 7] in [list(idl) for idl in bare.obs("energy").idl.values()]


def test_bad_exports_and_tables_are_refused(cli):
    run(**SU3)
    Path("full").mkdir()
    Path("full/notes").touch()
    assert "other files" in cli("export", "run", "--configurations", "full", status=2).err
    cli("export", "run", "--configurations", "fields", "--format", "hirep")
    table = Path("fields/weights.csv")
    table.write_text(table.read_text().replace(",0,1,", ",0,one,"))
    assert "weights.csv:3:" in cli("measure", "fields", "-o", "later", status=2).err
    cli("export", "run", "--configurations", "fields", "--format", "hirep")
    config = Path("fields/config.json")
    config.write_text(config.read_text().replace('"beta": 5.7', '"beta": "high"'))
    assert "config.json" in cli("measure", "fields", "-o", "later", status=2).err
    table.unlink()
    assert "must be weighted" in cli("measure", "fields", "-o", "later", status=2).err
    assert not Path("later").exists()


def test_a_killed_export_is_incomplete_until_it_is_repeated(cli, monkeypatch):
    run(**SU3)
    write = formats.write_field

    def write_until_killed(path, *more):
        if "n000003" in path.name:
            raise KeyboardInterrupt
        write(path, *more)

    with monkeypatch.context() as patch:
        patch.setattr(formats, "write_field", write_until_killed)
        cli("export", "run", "--configurations", "fields", status=130)
    assert "incomplete  3/14" in cli("status", "fields").out
    words = "measure", "fields", "-o", "later", "--workers", 1
    assert "c001-n000006.ildg: is in weights.csv, but is missing" in cli(*words, status=1).err
    assert "lacks 11 files" in cli("measure", *Path("fields").glob("*.ildg"), *words[2:]).err
    cli("export", "run", "--configurations", "fields")
    cli(*words)
    assert exported("later") == exported("run")


def test_a_folder_takes_one_export_at_a_time_and_in_one_format(cli):
    run(**SU3)
    words = "export", "run", "--configurations", "fields"
    with claimed(Path("fields")):
        assert "fields: is being written" in cli(*words, status=2).err
    cli(*words)
    assert "holds an export as .ildg" in cli(*words, "--format", "nersc", status=2).err
    assert sorted(path.name for path in Path().iterdir()) == ["fields", "run"]


def test_a_table_that_cannot_be_written_leaves_the_old_one():
    before = exported(run(**U1))
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100, 100))
    said = command("export", "run", "--csv", "export.csv", status=1, preexec_fn=limit).stderr
    assert said.startswith("ne-mpi: export.csv: cannot be written")
    assert Path("export.csv").read_text() == before


def last_checkpoint(keys):
    output = run(**keys | {"method": "periodic", "chains": 1})
    return max(Path(output, "checkpoints").glob("*.h5"))


def test_a_checkpoint_of_sun_is_measured_like_any_gauge_file():
    checkpoint = last_checkpoint(SU3)
    later = measure(checkpoint, precision="single", cooling_steps=3)
    assert list(later["energy"]) == pytest.approx([ne_mpi.load("run")["energy"][-1]], rel=1e-5)


def test_a_checkpoint_of_another_model_asks_for_its_run():
    checkpoint = last_checkpoint(U1)
    with pytest.raises(ne_mpi.InputError, match="Give the folder of that run"):
        measure(checkpoint)
