import csv
import errno
import itertools
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import ne_mpi
from ne_mpi.storage import checksummed
from ne_mpi.storage.folder import read_run
from ne_mpi.storage.segments import SegmentWriter
from tests import oracle
from tests.analysis import synthetic
from tests.helpers import DATA, exported, run, small_setup


def test_plain_h5py_reads_the_documented_layout():
    (path,) = run(save=["work", "cooling", "configurations"]).glob("records/*.h5")
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 4
        assert file.attrs["program_version"] == ne_mpi.__version__
        assert json.loads(file.attrs["config"])["n_or"] == 4
        assert (file["work"].shape, file["Q_cooling"].shape) == ((24, 10), (24, 21))
        assert file["work"][:, -1].tolist() == file["W"][:].tolist()
        assert file["Q_cooling"][:, -1].tolist() == file["Q"][:].tolist()
        z, U = file["configuration/z"][5], file["configuration/U"][5]
        assert oracle.energy(z, U) == pytest.approx(file["energy"][5])
        assert ne_mpi.measure(path, row=5)["Q_plaq"] == file["Q_plaq"][5]


def test_the_csv_is_sorted_and_at_full_precision():
    rows = list(csv.DictReader(exported(run()).splitlines()))
    assert list(rows[0])[:5] == ["chain", "index", "W", "Q", "energy"]
    assert [(int(r["chain"]), int(r["index"])) for r in rows] == list(np.ndindex(3, 8))
    assert [float(row["W"]) for row in rows] == ne_mpi.load("run")["W"].tolist()


@pytest.mark.parametrize("folder", sorted(DATA.glob("format?")), ids=lambda path: path.name)
def test_a_run_of_each_format_opens_whole_and_goes_on(folder):
    shutil.copytree(folder / "run", "run")
    stored = (folder / "export.csv").read_text()
    assert exported() == stored
    assert ne_mpi.analyze("run").warnings == ne_mpi.analyze(folder / "run").warnings
    columns = read_run(Path("run"), skip=()).columns
    assert oracle.energy(columns["configuration/z"][0], columns["configuration/U"][0]) == (
        pytest.approx(columns["energy"][0])
    )
    assert ne_mpi.run(folder / "run.yaml", workers=1, n_ev=12)
    assert set(stored.splitlines()) < set(exported().splitlines())
    assert not any(Path("run").rglob("*.damaged"))


def test_the_current_format_has_a_sample():
    assert (DATA / f"format{checksummed.FORMAT_VERSION}/run/run.h5").exists()


def test_a_later_format_is_refused_by_name(monkeypatch, cli):
    with monkeypatch.context() as patch:
        patch.setattr(checksummed, "FORMAT_VERSION", 99)
        run()
    assert "has format 99" in cli("analyze", "run", status=2).err


def test_a_million_evolutions_make_few_files_of_bounded_size():
    writer = SegmentWriter(Path("run"), small_setup(n_ev=10**6, chains=1), "some-job")
    for index in np.arange(10**6).reshape(100, -1):
        writer.add({"chain": 0 * index, "index": index, "W": 1.0 * index})
        writer.flush()
    sizes = [path.stat().st_size for path in Path("run/records").iterdir()]
    assert len(sizes) < 15
    assert max(sizes) < 3 * 2**20
    assert ne_mpi.status("run").done == 10**6


def test_partial_results_stop_at_the_first_gap_of_each_chain():
    whole = read_run(run()).columns
    late = (whole["chain"] == 1) & (whole["index"] == 3)
    writer = SegmentWriter(Path("partial"), small_setup(), "some-job")
    writer.add({name: column[~late] for name, column in whole.items()})
    writer.flush()
    assert ne_mpi.status("partial").done == 23
    assert np.bincount(ne_mpi.load("partial")["chain"]).tolist() == [8, 3, 8]


def test_records_of_another_run_are_not_used():
    (foreign,) = run(seed=2, output="other").glob("records/*.h5")
    expected = exported(run())
    shutil.copy(foreign, "run/records/0-0-0.h5")
    assert exported() == expected
    assert "belongs to another run" in ne_mpi.status("run").damaged[0]


def test_a_stale_handle_on_nfs_is_read_again(monkeypatch):
    expected, read, calls = exported(run()), Path.open, itertools.count()

    def stale_at_first(path, *args, **options):
        if path.suffix == ".h5" and next(calls) % 2 == 0:
            raise OSError(errno.ESTALE, "Stale file handle")
        return read(path, *args, **options)

    monkeypatch.setattr(Path, "open", stale_at_first)
    assert exported() == expected
    assert next(calls) >= 4


def test_status_forecasts_the_time_to_a_target_and_not_to_the_end_of_a_round():
    synthetic.stored("run", synthetic.columns(length=400), target_error={"Q2": 0.01})
    header = checksummed.read_checksummed(Path("run/run.h5")).setup
    checksummed.write_checksummed(Path("run/run.h5"), header.changed(n_ev=2000), {})
    status = ne_mpi.status("run")
    chi = ne_mpi.analyze("run")["Q2"]
    needed = status.done * (chi.error / chi.value / 0.01) ** 2
    assert needed > 10_000
    assert needed < status.done + status.seconds_left * status.rate < 1.3 * needed
