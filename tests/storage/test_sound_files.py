"""A sound file is never called damaged: it is read, perhaps with a warning, or named."""

import struct
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from ne_mpi import formats
from tests.storage import gauge_files as make
from tests.storage.gauge_files import read_configuration
from tests.storage.test_formats import EVEN, FILE, ODD, field, read, refusal


def link_trace(U):
    return np.einsum("...ii", U).real.mean() / U.shape[-1]


def near_unity(N=3):
    """A field like those of a real run, whose link trace and plaquette are far from 0."""
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(*EVEN, 4, N, N, 2)).view(complex)[..., 0]
    left, _, right = np.linalg.svd(np.eye(N) + 0.2 * noise)
    U = left @ right
    return U / np.linalg.det(U)[..., None, None] ** (1 / N)


def without_sums(milc):
    return milc[:88] + bytes(8) + milc[96:]


def old_grid_trace(U):
    return link_trace(U) * U.shape[-1] / 3


WARNED = {
    "old Grid, NERSC": (2, lambda U: make.nersc(U, LINK_TRACE=old_grid_trace(U)), "divided"),
    "old Grid, SciDAC": (4, lambda U: make.scidac(U, linktr=old_grid_trace(U)), "divided"),
    "old Grid, ILDG": (2, partial(make.ildg, field="su3gauge"), "says N = 3"),
    "tmLQCD": (3, partial(make.ildg, stated=0.123), "says 1.230000e-01. The checksum holds"),
    "usqcdInfo": (3, partial(make.scidac, plaq=0.123), "says 0.123"),
    "Grid's plaquette": (3, partial(make.grid_scidac, plaq=0.123), "says 0.123"),
    "NERSC, NaN": (3, partial(make.nersc, PLAQUETTE="nan"), "its plaquette is"),
    "NERSC, no checksum": (3, partial(make.nersc, CHECKSUM=None), "has no checksum"),
    "NERSC, checksum 0": (3, partial(make.nersc, CHECKSUM=0), "has no checksum"),
    "Chroma's MILC": (3, lambda U: without_sums(make.milc(U, ">")), "zeros in place"),
    "precision": (3, lambda U: make.ildg(U).replace(b"on>64<", b"on>32<"), "says 32 bits"),
}


@pytest.mark.parametrize("name", WARNED)
def test_a_header_that_is_off_gives_one_warning(name, cli):
    N, write, words = WARNED[name]
    U = near_unity(N)
    FILE.write_bytes(write(U))
    (warning,) = cli("convert", FILE, "-o", "new", "--format", "ildg").err.splitlines()
    assert warning.startswith(f"Warning: {FILE}: ")
    assert words in warning
    assert abs(read_configuration(Path("new"))[1]["U"] - U).max() < 3e-7


def test_a_header_that_is_right_or_says_nothing_gives_none(caplog):
    U = near_unity()
    read(make.scidac(U, plaq=f"{make.plaquette(U):f}", linktr=link_trace(U)))
    read(make.scidac(U, plaq="0.000000e+00"))
    read(make.grid_scidac(U))
    read(make.nersc(U))
    assert not caplog.messages


def test_the_extents_in_grids_record_count(cli):
    FILE.write_bytes(make.grid_scidac(field(EVEN, 2)))
    convert = partial(cli, "convert", FILE, "-o", "new", "--format", "ildg")
    assert "has L = [6, 4, 8, 4], but --L" in convert("--L", "4,6,8,4", status=2).err
    other = make.lime(("scidac-private-file-xml", "<dims>4 8 6 4</dims>"))
    assert "two sizes" in refusal(other + make.grid_scidac(field(EVEN, 2)))


def test_a_checksum_does_not_excuse_extents_that_only_the_user_gave():
    U = near_unity()
    data = make.grid_scidac(U, extents=False, plaq=make.plaquette(U))
    assert np.array_equal(read(data, L=EVEN)[1]["U"], U)
    assert "Check L" in refusal(data, L=(4, 6, 8, 4))


def named(data):
    message = refusal(data)
    assert "damaged" not in message
    assert "Copy" not in message
    return message


@pytest.mark.parametrize("write", [make.openqcd, make.ddalphaamg, make.hirep, make.ildg])
@pytest.mark.parametrize(("mu", "name"), [(1, "x"), (2, "y")])
def test_open_boundaries_in_space_are_named(write, mu, name):
    U = field(EVEN, 3).copy()
    np.moveaxis(U, mu, 0)[-1, ..., mu, :, :] = 0
    assert f"open boundaries (its last {name} links" in named(write(U))


def test_one_zero_on_the_last_slice_is_no_open_boundary():
    U = field(EVEN, 3).copy()
    U[-1, 1, 2, 3, 0] = 0
    assert "direction 0 at [5, 1, 2, 3] is not in SU(3)" in refusal(make.openqcd(U))


def plaquette_with_a_fixed_end(U):
    """As openQCD counts it: one more slice, of unit links, over the usual number of plaquettes."""
    end = np.broadcast_to(np.eye(3, dtype=complex), U[:1].shape).copy()
    end[..., 0, :, :] = 0
    return make.plaquette(np.concatenate([U, end])) * (len(U) + 1) / len(U)


def test_schroedinger_functional_boundaries_are_named():
    U = near_unity()
    gauge = field(EVEN, 3)[0, ..., 0, :, :]  # Nothing ties time 0 to the slice beyond the last.
    U[0] = gauge[..., None, :, :] @ U[0]
    for mu in (1, 2, 3):
        U[0, ..., mu, :, :] @= np.roll(gauge, -1, mu - 1).conj().swapaxes(-1, -2)
    assert "has open-SF boundaries" in named(make.openqcd(U, plaquette_with_a_fixed_end(U)))
    U[0, ..., 1:, :, :] = np.diag(np.exp([-0.2j, 0.0, 0.2j]))
    for write in make.openqcd, make.hirep:
        assert "(SF) boundaries" in named(write(U, plaquette_with_a_fixed_end(U)))


def test_openqcds_other_files_are_named():
    U = field(EVEN, 3)
    exported = make.openqcd(U)
    lattice, rest = exported[:16], exported[16:]
    block = lattice + struct.pack("<8i", 6, 4, 4, 4, 0, 0, 4, 0) + rest[: 8 + 576 * 384]
    assert "`blk_export_cnfg`: [6, 4, 4, 4] at [0, 0, 4, 0] of" in named(block)
    assert np.array_equal(read(lattice + lattice + bytes(16) + rest)[1]["U"], U)
    local = struct.pack("<16i", 2, 1, 1, 1, *EVEN, 1, 1, 1, 1, 1, 0, 0, 0) + rest
    assert "`write_cnfg`" in named(local)
    assert "a quark field" in named(exported[: 24 + 192 * 768])


def test_other_programs_other_files_are_named():
    U = field(ODD, 4)
    sites = U[..., 0, 0, 0].size
    assert "SO(4) or Sp(4)" in named(make.hirep(U)[: 28 + sites * 4 * 16 * 8])
    assert "four-fermion" in named(make.hirep(U) + bytes(16 * sites))
    assert "versions 1 to 4" in named(struct.pack(">i", 59354) + bytes(200))
    assert "several files" in named(make.lime(("scidac-sitelist", "1234")) + make.scidac(U))
    quarks = make.lime(("etmc-propagator-format", "<lx>4</lx>"), ("scidac-binary-data", "1234"))
    assert "'quarks'" in named(quarks)
    assert "grid-format says 'OPEN'" in named(make.grid_scidac(U, boundary="OPEN"))


def test_a_checksum_does_not_excuse_extents_in_the_wrong_order():
    assert "do not fit together" in refusal(make.nersc(field(EVEN, 3), PLAQUETTE=0.55))


def test_one_line_adds_a_format(monkeypatch, cli):
    def write(path, arrays, label):
        path.write_text(str(arrays["U"].shape))

    own = formats.FORMATS["milc"]._replace(title="Mine", writer=formats.common.Writer("my", write))
    monkeypatch.setitem(formats.FORMATS, "mine", own)
    assert "Mine" in refusal(b"nothing")
    FILE.write_bytes(make.ildg(field(EVEN, 2)))
    assert "'my'" in cli("convert", FILE, "-o", "new", "--format", "no", status=2).err
    cli("convert", FILE, "-o", "new", "--format", "my")
    assert Path("new").read_text() == "(6, 4, 8, 4, 4, 2, 2)"
