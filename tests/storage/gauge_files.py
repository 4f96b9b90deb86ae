"""The gauge formats written out site by site, as their descriptions read, with every variant."""

import hashlib
import itertools
import struct
import zlib

import numpy as np

from ne_mpi.storage import configurations

XYZT = (1, 2, 3, 0)


def read_configuration(path, **hints):
    """The set-up and the arrays."""
    setup, found = configurations.read_configuration(path, **hints)
    return setup, found.arrays


def random_links(extents, N, seed=0):
    rng, shape = np.random.default_rng(seed), (*extents, 4, N, N)
    U = np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape))[0]
    return U / np.linalg.det(U)[..., None, None] ** (1 / N)


def plaquette(U):
    total = 0
    for mu, nu in itertools.combinations(range(4), 2):
        a, b = U[..., mu, :, :], U[..., nu, :, :]
        loop = a, np.roll(b, -1, mu), np.roll(a, -1, nu).conj(), b.conj()
        total += np.einsum("...ij,...jk,...lk,...il", *loop, optimize=True).real.mean()
    return total / (6 * U.shape[-1])


def sites(U, dtype, rows=None, directions=XYZT):
    """The bytes of each site, by t, z, y, x."""
    T, X, Y, Z = U.shape[:4]
    every = np.ndindex(T, Z, Y, X)
    return [U[t, x, y, z][list(directions), :rows].astype(dtype).tobytes() for t, z, y, x in every]


def rotated(words):
    sums = [0, 0]
    for r, word in enumerate(words):
        for k, shift in enumerate((r % 29, r % 31)):
            sums[k] ^= (word << shift | word >> (32 - shift)) & 0xFFFFFFFF
    return sums


def lime(*records):
    data = b""
    for kind, body in records:
        body = body.encode() if isinstance(body, str) else body
        data += struct.pack(">IHHQ128s", 0x456789AB, 1, 0xC000, len(body), kind.encode())
        data += body + bytes(-len(body) % 8)
    return data


def _checksum(data):
    suma, sumb = rotated(map(zlib.crc32, data))
    return "scidac-checksum", f"<scidacChecksum><suma>{suma:x}</suma><sumb>{sumb:X}</sumb></sc\0"


def ildg(U, bits=64, field=None, rows=None, stated=None, checksum=True):
    (t, x, y, z), data = U.shape[:4], sites(U, f">c{bits // 4}", rows)
    field = f"su{U.shape[-1]}gauge" if field is None else field
    xml = '\n<?xml version="1.0"?><ildgFormat xmlns="unclosed>'
    xml += f"<field> {field} </field>" * bool(field) + f"<rows>{rows}</rows>" * bool(rows)
    xml += f"<precision>{bits}</precision><lx>{x}</lx><ly>{y}</ly><lz>{z}</lz><lt>{t}</lt></ildg\0"
    return lime(
        ("xlf-info", f"\n plaquette = {stated or plaquette(U):e}\n trajectory nr = 3"),
        ("unknown", "odd"),
        ("ildg-format", xml),
        ("ildg-binary-data", b"".join(data)),
        ("ildg-data-lfn", "lfn://a"),
        *[_checksum(data)] * checksum,
    )


def scidac(U, precision="D", count=4, plaq="", linktr=0):
    (t, x, y, z), data = U.shape[:4], sites(U, {"F": ">c8", "D": ">c16"}[precision])
    record = f"<datatype>QDP_Field</datatype><precision>{precision}</precision><spins>4</spins>"
    record += f"<colors>{U.shape[-1]}</colors><datacount>{count}</datacount></scidacRecord>\0"
    return lime(
        ("scidac-private-file-xml", f"<scidacFile><dims>{x} {y} {z} {t} </dims></scidacFile>\0"),
        ("scidac-private-record-xml", record),
        ("scidac-record-xml", f"<usqcdInfo><plaq>{plaq}</plaq><linktr>{linktr}</linktr></usq"),
        ("scidac-binary-data", b"".join(data)),
        _checksum(data),
    )


def grid_scidac(U, extents=True, plaq=0, boundary="PERIODIC", bits=64):
    """A checkpoint of Grid's HMC, which has its extents in no record but Grid's own."""
    t, x, y, z = U.shape[:4]
    data = sites(U, f">c{bits // 4}")
    sides = "".join(f"\n  <elem>{side}</elem>" for side in (x, y, z, t) if extents)
    own = f"<FieldMetaData><nd>4</nd><dimension>{sides}\n</dimension>"
    own += f"<boundary>{f'<elem>{boundary}</elem>' * 4}</boundary>"
    own += f"<link_trace>0</link_trace><plaquette>{plaq}</plaquette><data_type></data_type>"
    own += f"<floating_point>IEEE{bits}BIG</floating_point></FieldMetaData>"
    record = f"<colors>{U.shape[-1]}</colors><datacount>4</datacount></scidacRecord>"
    return lime(
        ("grid-format", own),
        ("scidac-private-record-xml", record),
        ("ildg-binary-data", b"".join(data)),
        _checksum(data),
    )


def lone_record(U, dtype=">c16"):
    return lime(("ildg-binary-data", b"".join(sites(U, dtype))))


def nersc(U, dtype=">c16", rows=None, **changes):
    (t, x, y, z), N, data = U.shape[:4], U.shape[-1], b"".join(sites(U, dtype, rows))
    order = {">": "BIG", "<": "LITTLE"}[dtype[0]]
    header = {
        "CHECKSUM": f"{sum(struct.unpack(f'{dtype[0]}{len(data) // 4}I', data)) % 2**32:10x}",
        "FLOATING_POINT": f"IEEE{4 * int(dtype[2:])}{order}",
        "DATATYPE": f"4D_SU{N}_GAUGE" + ("" if rows else f"_{N}x{N}"),
        **{f"DIMENSION_{k}": side for k, side in enumerate((x, y, z, t), 1)},
        "PLAQUETTE": f"{plaquette(U):.6f}",
        "LINK_TRACE": f"{np.einsum('...ii', U).real.mean() / N:.10f}",
        "CREATOR_HARDWARE": "Source=a Target=é",
    }
    lines = [f"{key}  ={value}\n" for key, value in (header | changes).items() if value is not None]
    return "".join(["BEGIN_HEADER\n", *lines, lines[-1], "END_HEADER\n"]).encode() + data


def milc(U, endian="<", shuffled=False, double=False, folded=False):
    """`folded` gives GLU's checksum of doubles, which adds the two words of each."""
    t, x, y, z = U.shape[:4]
    data = sites(U, f"{endian}c{16 if double else 8}")
    listed = b""
    if shuffled:
        order = np.random.default_rng(0).permutation(len(data))
        data = [data[k] for k in order]
        listed = order.astype(f"{endian}i4").tobytes()
    data = b"".join(data)
    words = np.frombuffer(data, f"{endian}u4").tolist()
    if folded:
        words = [(a + b) % 2**32 for a, b in zip(words[::2], words[1::2], strict=True)]
    header = struct.pack(f"{endian}5i64si", 20104 if double else 20103, x, y, z, t, b"", shuffled)
    return header + listed + struct.pack(f"{endian}2I", *rotated(words)) + data


def hirep(U, stated=None, quaternions=False):
    parts = [struct.pack(">5id", U.shape[-1], *U.shape[:4], stated or plaquette(U))]
    for x in np.ndindex(U.shape[:4]):
        for m in U[x]:
            if quaternions:
                parts.append(
                    struct.pack(">4d", m[0, 0].real, m[1, 0].imag, m[1, 0].real, m[0, 0].imag)
                )
            else:
                parts.append(m.astype(">c16").tobytes())
    return b"".join(parts)


def openqcd(U, stated=None):
    parts = [struct.pack("<4id", *U.shape[:4], 3 * (stated or plaquette(U)))]
    for x in np.ndindex(U.shape[:4]):
        for mu in range(4) if sum(x) % 2 else ():
            behind = tuple(x - np.eye(4, dtype=int)[mu])
            parts += [U[site][mu].astype("<c16").tobytes() for site in (x, behind)]
    return b"".join(parts)


def ddalphaamg(U):
    t, x, y, z = U.shape[:4]
    data = b"".join(sites(U, "<c16", directions=(0, 3, 2, 1)))
    return struct.pack("<4id", t, z, y, x, 3 * plaquette(U)) + data


def authors(U, counters="0 0", machine="<", quaternions=False):
    numbers = U.transpose(3, 2, 1, 0, 4, 5, 6)
    if quaternions:
        basis = np.array([np.eye(2), [[0, 1j], [1j, 0]], [[0, 1], [-1, 0]], [[1j, 0], [0, -1j]]])
        numbers = np.einsum("...ij,kij->...k", numbers, basis.conj()).real / 2
    reals = numbers.flatten().view(float)
    md5 = hashlib.md5(reals.astype(f"{machine}f8").tobytes()).hexdigest() if machine else ""
    line = f"4 {' '.join(map(str, U.shape[:4]))} {counters} {md5}\n"
    return line.encode() + reals.astype(">f8").tobytes()
