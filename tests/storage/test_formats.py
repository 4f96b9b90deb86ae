"""Other programs' gauge configurations."""

import json
import struct
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ne_mpi
from ne_mpi import formats
from ne_mpi.formats import links
from tests.helpers import DATA
from tests.storage import gauge_files as make
from tests.storage.gauge_files import read_configuration
from tests.storage.test_large import MB, peak_bytes

EVEN, ODD = (6, 4, 8, 4), (5, 4, 6, 7)
FILE = Path("some.file")
field = cache(make.random_links)
WRITERS = (make.ildg, make.scidac, make.nersc, make.milc, make.openqcd, make.authors, make.hirep)


@pytest.fixture(autouse=True)
def many_slabs(monkeypatch):
    monkeypatch.setattr(links, "SLAB_BYTES", 50_000)


def read(data, **hints):
    FILE.write_bytes(data)
    return read_configuration(FILE, **hints)


def refusal(data, **hints):
    with pytest.raises(ne_mpi.InputError, match=rf"^{FILE}: [^\n]*$") as caught:
        read(data, **hints)
    return str(caught.value)


VARIANTS = {
    "ILDG": (3, make.ildg),
    "ILDG, single, no checksum or field": (3, partial(make.ildg, bits=32, field="", checksum=0)),
    "ILDG, SU(4) less a row": (4, partial(make.ildg, rows=3)),
    "ILDG, SU(2) called SU(3)": (2, partial(make.ildg, field="su3gauge")),
    "SciDAC": (2, make.scidac),
    "SciDAC, single": (3, partial(make.scidac, precision="F")),
    "SciDAC from Grid": (4, make.grid_scidac),
    "SciDAC from Grid, single": (2, partial(make.grid_scidac, bits=32)),
    "NERSC, SU(4) as QDP++ names it": (4, partial(make.nersc, DATATYPE="4D_SU4_GAUGE")),
    "NERSC, boundaries as numbers": (3, partial(make.nersc, BOUNDARY_1=1, BOUNDARY_4=-1)),
    "NERSC": (3, make.nersc),
    "NERSC, two rows": (3, partial(make.nersc, dtype="<c8", rows=2, BOUNDARY_4="ANTIPERIODIC")),
    "NERSC, SU(2) in one row": (2, partial(make.nersc, rows=1)),
    "NERSC, SU(5) less a row": (5, partial(make.nersc, dtype="<c16", rows=4)),
    "NERSC, SU(4) called SU(3)": (4, partial(make.nersc, DATATYPE="4D_SU3_GAUGE_3x3")),
    "NERSC, SU(2) called SU(3)": (2, partial(make.nersc, DATATYPE="4D_SU3_GAUGE")),
    "NERSC from MILC": (3, partial(make.nersc, dtype=">c8", rows=2, FLOATING_POINT=None)),
    "NERSC, bare and big": (3, partial(make.nersc, dtype=">c8", FLOATING_POINT="IEEE32")),
    "NERSC, bare and little": (3, partial(make.nersc, dtype="<c16", FLOATING_POINT="IEEE64")),
    "MILC": (3, make.milc),
    "MILC, big, with a list of sites": (3, partial(make.milc, endian=">", shuffled=True)),
    "MILC, double": (3, partial(make.milc, double=True)),
    "MILC, double, from GLU": (3, partial(make.milc, double=True, folded=True)),
    "MILC, double, big": (3, partial(make.milc, endian=">", double=True, folded=True)),
    "HiRep": (3, make.hirep),
    "HiRep, SU(5)": (5, make.hirep),
    "HiRep, SU(2)": (2, partial(make.hirep, quaternions=True)),
    "HiRep, SU(2) as matrices": (2, make.hirep),
    "openQCD": (3, make.openqcd),
    "DDalphaAMG": (3, make.ddalphaamg),
    "authors": (3, make.authors),
    "authors, one counter, big": (4, partial(make.authors, counters="7", machine=">")),
    "authors, SU(2) as matrices, no MD5": (2, partial(make.authors, machine="")),
    "authors, SU(2)": (2, partial(make.authors, quaternions=True)),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_gives_the_links_with_time_first(name):
    N, write = VARIANTS[name]
    U = field((4, 4, 6, 8) if write in (make.openqcd, make.ddalphaamg) else ODD, N)
    found, arrays = read(write(U))
    assert (found.theory.model, found.theory.N, found.theory.L) == ("sun", N, U.shape[:4])
    assert arrays["U"].flags.c_contiguous
    assert arrays["U"].dtype.isnative
    assert abs(arrays["U"] - U).max() < 3e-7


def test_a_row_picks_one_of_several_fields_of_a_lime_file():
    first, second = field(EVEN, 2), field(ODD, 3)
    data = make.ildg(first) + make.ildg(second, checksum=False)
    assert np.array_equal(read(data)[1]["U"], first)
    assert np.array_equal(read(data, row=1)[1]["U"], second)
    assert "no row 2" in refusal(data, row=2)


def test_a_file_without_extents_asks_for_them(cli):
    U = field((4, 4, 4, 4), 4)
    assert "--L" in refusal(make.lone_record(U))
    assert np.array_equal(read(make.lone_record(U), L=(4,))[1]["U"], U)
    convert = partial(cli, "convert", FILE, "-o", "new", "--format", "nersc")
    assert "not in SU(2)" in convert("--L", "16,4,4,4", "--N", 2, status=2).err  # The same size.
    assert "wrong size" in convert("--L", 5, status=2).err
    assert "has N = 4" in convert("--L", 4, "--N", 3, status=2).err
    assert "is no lattice" in convert("--L", "four", status=2).err
    convert("--L", "4x4x4x4", "--N", 4)
    assert "but --L is [6]" in cli("measure", "new", "--L", 6, status=2).err
    assert read(make.lone_record(field(ODD, 2), ">c8"), L=ODD)[0].theory.N == 2


@pytest.mark.parametrize("write", WRITERS)
def test_damage_is_refused(write):
    data = write(field(EVEN, 3))
    at = data.index(data[len(data) // 2 :][:64])
    assert "cut short" in refusal(data[:at])
    assert "cut short" in refusal(data + b"\0\0\0\0")
    assert "damaged" in refusal(data[:at] + bytes(16) + data[at + 16 :])
    if write not in (make.openqcd, make.hirep):  # A change that leaves the links unitary.
        assert "does not match" in refusal(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


def test_without_a_checksum_the_plaquette_must_agree():
    U = field(EVEN, 3)
    off = make.plaquette(U) + 3e-5
    assert "its plaquette is" in refusal(make.ildg(U, stated=off, checksum=False))
    assert "its plaquette is" in refusal(make.nersc(U, PLAQUETTE=off, CHECKSUM=None))
    assert "its plaquette is" in refusal(make.openqcd(U, off))
    assert "its plaquette is" in refusal(make.hirep(U, off))
    assert "lacks CHECKSUM" in refusal(make.nersc(U, PLAQUETTE=None, CHECKSUM=None))


@pytest.mark.parametrize("write", WRITERS)
def test_open_boundaries_are_read_and_other_matrices_are_refused(write):
    U = field(EVEN, 3).copy()
    U[-1, ..., 0, :, :] = 0
    setup, arrays = read(write(U))
    assert setup.theory.is_open
    assert np.allclose(arrays["U"][:-1], U[:-1], atol=1e-6)
    assert np.all(arrays["U"][-1, ..., 0, :, :] == np.eye(3))
    for factor in (1.001, -1, 0, np.nan):
        U[2, 1, 0, 3, 1] = factor * np.eye(3)
        assert "direction 1 at [2, 1, 0, 3] is not in SU(3)" in refusal(write(U))


def test_other_fields_and_lattices_are_refused_by_name():
    U = field(EVEN, 2)
    assert "open boundaries" in refusal(make.nersc(U, BOUNDARY_2="OPEN"))
    assert "'sp2gauge'" in refusal(make.ildg(U, field="sp2gauge"))
    assert "'QDP_Field'" in refusal(make.scidac(U, count=1))
    assert "lacks DIMENSION_2" in refusal(make.nersc(U, DIMENSION_2=None))
    assert "at least 4" in refusal(make.nersc(field((2, 4, 4, 4), 2)))


def test_no_memory_is_taken_for_what_a_header_claims():
    U = field(EVEN, 3)
    claims = [
        make.ildg(U).replace(b"<lx>4</lx><ly>8</ly><lz>4</lz>", b"<lx>99<<ly>999<<lz>99</lz>    "),
        struct.pack(">IHHQ128s", 0x456789AB, 1, 0, 2**62, b"ildg-format"),
        make.nersc(U, DIMENSION_1=10**6),
        struct.pack("<5i64si", 20103, *[2**31 - 1] * 4, b"", 1) + bytes(100),
        struct.pack("<4id", *[1000] * 4, 1.0),
        struct.pack(">5id", 3, *[1000] * 4, 1.0),
        b"4 999 999 999 999 0 0\n" + bytes(64),
        b"0 999 9999 9999\n" + bytes(64),
    ]
    for data in claims:
        assert peak_bytes(partial(refusal, data)) < 3 * MB
        assert " bytes" in refusal(data)


@settings(max_examples=150)
@given(st.sampled_from(WRITERS), st.integers(0, 1100), st.binary(max_size=4), st.booleans())
def test_a_changed_header_is_refused_or_harmless(write, at, junk, cut):
    U, data = field((4, 4, 4, 4), 3), _small(write)
    try:
        found = read(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))[1]["U"]
    except ne_mpi.InputError:
        return
    assert abs(found - U).max() < 1e-4


@cache
def _small(write):
    return write(field((4, 4, 4, 4), 3))


@pytest.mark.parametrize("N", [2, 3, 4])
def test_what_we_write_is_what_the_descriptions_say(N, cli):
    U = field(EVEN, N)
    FILE.write_bytes(make.scidac(U))
    for name in ("ildg", "nersc", "authors", "hirep", "openqcd")[: 5 if N == 3 else 4]:
        cli("convert", FILE, "-o", name, "--format", name)
        assert abs(read_configuration(Path(name))[1]["U"] - U).max() < 1e-14
    body = b"".join(make.sites(U, ">c16"))
    assert body in Path("ildg").read_bytes()
    assert b"<suma>" in Path("ildg").read_bytes()
    assert Path("nersc").read_bytes().endswith(b"END_HEADER\n" + body)
    assert b"SEQUENCE_NUMBER = 1\n" in Path("nersc").read_bytes()  # GLU stops at 0.
    ours, theirs = Path("hirep").read_bytes(), make.hirep(U, quaternions=N == 2)
    assert ours[:20] == theirs[:20]
    assert abs(np.frombuffer(ours[20:], ">f8") - np.frombuffer(theirs[20:], ">f8")).max() < 1e-14
    if N == 2:
        assert Path("authors").stat().st_size == len(make.authors(U, quaternions=True))
    else:
        assert Path("authors").read_bytes() == make.authors(U, machine="=")
    if N == 3:
        assert Path("openqcd").read_bytes()[24:] == make.openqcd(U)[24:]


def test_formats_of_double_precision_get_exact_links_and_their_plaquette(cli):
    FILE.write_bytes(make.milc(field(EVEN, 3)))
    for name in ("authors", "hirep", "openqcd"):
        cli("convert", FILE, "-o", name, "--format", name)
        U = read_configuration(Path(name))[1]["U"]
        assert links.distance_from_group(U).max() < 1e-14
    (stated,) = struct.unpack_from("<d", Path("openqcd").read_bytes(), 16)
    assert stated == pytest.approx(3 * make.plaquette(U), abs=1e-15)


def test_what_a_format_cannot_hold_is_refused(cli):
    refused = partial(cli, "convert", "-o", "new", status=2)
    for U in field(ODD, 3), field(EVEN, 2):
        FILE.write_bytes(make.nersc(U))
        assert "only SU(3) with even" in refused(FILE, "--format", "openqcd").err
    assert "Give the --format" in refused(FILE).err
    assert "Choose authors" in refused(DATA / "authors/conf/conf.dat", "--format", "ildg").err
    assert list(Path().iterdir()) == [FILE]


@pytest.mark.parametrize("name", formats.choices())
def test_no_whole_copy_is_made(name):
    U = np.tile(field((4, 4, 4, 4), 3), (24, 1, 1, 1, 1, 1, 1))
    assert peak_bytes(lambda: formats.write_links(FILE, U, name)) < U.nbytes / 3
    assert peak_bytes(lambda: read_configuration(FILE)) < 1.35 * U.nbytes


_THEIR_READER = """
import json, sys, numpy
from latqcdtools.interfaces.confReader import ILDGReader, NERSCReader
for name, reader in ("ildg", ILDGReader), ("nersc", NERSCReader):
    gauge = reader(Ns=4, Nt=6, nproc=1).readConf(name)
    numpy.save(name, gauge.field)
print(json.dumps(float(gauge.getPlaquette())))
"""


@pytest.mark.install
@pytest.mark.timeout(1200)
def test_latqcdtools_reads_what_we_write():
    subprocess.run([sys.executable, "-m", "venv", "env"], check=True)
    subprocess.run(["env/bin/pip", "install", "-q", "latqcdtools"], check=True)
    U = field((6, 4, 4, 4), 3)
    for name in ("ildg", "nersc"):
        formats.write_links(Path(name), U, name)
    printed = subprocess.check_output(["env/bin/python", "-c", _THEIR_READER], text=True)
    assert json.loads(printed.split()[-1]) == pytest.approx(make.plaquette(U), abs=1e-12)
    for name in ("ildg", "nersc"):
        theirs = np.load(f"{name}.npy").transpose(0, 3, 2, 1, 4, 5, 6)[..., [3, 0, 1, 2], :, :]
        assert np.array_equal(theirs, U)
