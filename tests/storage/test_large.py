"""Large fields go to and from the disk as streams, and are read only by those who want them."""

import hashlib
import resource
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import psutil
import pytest

import ne_mpi
from ne_mpi.storage.checksummed import SAVED, DamagedFile, read_checksummed, write_checksummed
from ne_mpi.storage.segments import SegmentWriter
from tests.helpers import exported, run, small_setup

MB = 2**20


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def bytes_read(action):
    before = psutil.Process().io_counters().read_chars
    action()
    return psutil.Process().io_counters().read_chars - before


def record(index, size):
    place = {"chain": np.array([0]), "index": np.array([index]), "W": np.zeros(1)}
    return place | {"configuration/U": np.full((1, size // 8), float(index))}


def test_no_whole_copy_is_made_to_write_or_to_check_a_file():
    field, path, given = np.arange(4.0 * MB), Path("field.h5"), small_setup()
    assert peak_bytes(lambda: write_checksummed(path, given, {"U": field})) < field.nbytes / 8
    assert bytes_read(lambda: write_checksummed(path, given, {"U": field})) < field.nbytes / 8
    assert peak_bytes(lambda: read_checksummed(path, skip=["U"])) < field.nbytes / 8
    assert peak_bytes(lambda: read_checksummed(path)) < 1.2 * field.nbytes
    assert np.array_equal(read_checksummed(path).arrays["U"], field)


def test_arrays_of_any_layout_and_type_are_sealed_as_they_are_stored():
    wide = np.arange(4000.0).reshape(2, 50, 40)
    parts = [wide[:1], wide[:0], wide.astype(np.float32), wide[::-1], wide * 2]
    arrays = {"big": wide.astype(">c8"), "strided": wide.T, "flags": wide > 7, "one": np.array(2.0)}
    write_checksummed(Path("file.h5"), small_setup(), arrays | {"configuration/U": parts})
    expected = arrays | {"configuration/U": np.concatenate(parts)}
    np.testing.assert_equal(read_checksummed(Path("file.h5")).arrays, expected)


def test_the_writer_neither_copies_nor_keeps_large_configurations():
    writer = SegmentWriter(Path("run"), small_setup(), "some-job")
    records = [record(index, 17 * MB) for index in range(2)]
    watched = [weakref.ref(columns["configuration/U"]) for columns in records]
    assert peak_bytes(lambda: [writer.add(records.pop()) for _ in range(2)]) < 4 * MB
    assert [ref() for ref in watched] == [None, None]
    (path,) = Path("run/records").iterdir()
    assert peak_bytes(lambda: read_checksummed(path, row=1)) < 20 * MB
    assert read_checksummed(path).arrays["configuration/U"][:, -1].tolist() == [1, 0]


def test_status_analysis_and_a_resume_do_not_read_saved_configurations():
    keys = {"L": 32, "n_therm": 1, "n_step": 1, "n_relax": 1, "n_ev": 100, "chains": 1}
    keys |= {"save": ["configurations"], "cooling_steps": 0}
    saved = sum(path.stat().st_size for path in run(**keys).glob("records/*"))
    ne_mpi.analyze("run")  # It imports much.
    assert bytes_read(lambda: ne_mpi.status("run")) < saved / 20
    assert bytes_read(lambda: ne_mpi.analyze("run")) < saved / 20
    assert bytes_read(lambda: run(**keys)) < saved / 10
    assert ne_mpi.status("run").done == 100


def test_damage_anywhere_is_found_by_whoever_reads_that_part():
    writer = SegmentWriter(Path("run"), small_setup(), "some-job")
    writer.add(record(7, 8000) | {"configuration/z": np.full((1, 700), 7.0)})
    writer.flush()
    (path,) = Path("run/records").iterdir()
    sound = path.read_bytes()
    assert hashlib.sha256(sound[512:]).hexdigest().encode() in sound[:512]  # As in format 1.
    flips = {
        at: sound[:at] + bytes([~sound[at] & 255]) + sound[at + 1 :]
        for at in range(512, len(sound), 37)
    }
    unseen = []
    for at, data in (flips | {-1: sound[:-1], -2: sound + b"\0"}).items():
        path.write_bytes(data)
        with pytest.raises(DamagedFile):
            read_checksummed(path)
        try:
            read_checksummed(path, skip=[SAVED])
            unseen.append(at)
        except DamagedFile:
            continue
    first = sound.index(np.full(700, 7.0).tobytes())
    assert unseen == [at for at in flips if first <= at < first + 8000 + 5600]


def test_a_damaged_configuration_is_refused_and_can_be_redone(cli):
    (path,) = run(save=["configurations"]).glob("records/*.h5")
    expected = exported()
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert "is damaged" in cli("measure", path, status=2).err
    path.unlink()
    assert exported(run(save=["configurations"])) == expected


@pytest.mark.parametrize("room", [100, 3000, MB])
def test_a_full_disk_leaves_the_old_file(room):
    path, given = Path("folder/field.h5"), small_setup()
    write_checksummed(path, given, {"U": np.ones(3)})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(ne_mpi.RunError, match="cannot be written: File too large"):
            write_checksummed(path, given, {"U": np.zeros(MB)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(path.parent.iterdir()) == [path]
    assert read_checksummed(path).arrays["U"].tolist() == [1, 1, 1]
