"""The authors' spins and links: a line `index N L0 L1 [md5]`, then big-endian doubles.

Sites run with x0 fastest, each with N complex z, then U_0 and U_1. The MD5 is over the same
numbers in the byte order of the machine that wrote them.
"""

import hashlib
import re
from pathlib import Path

import numpy as np

from ne_mpi.atomic import write_atomically
from ne_mpi.errors import InputError
from ne_mpi.formats.common import Format, Found, Hints, Writer, damaged, read_head
from ne_mpi.formats.label import Label
from ne_mpi.lattice.protocol import Arrays

_HEADER = re.compile(
    rb"\s*\d+ +(?P<N>\d{1,4}) +(?P<L0>\d{1,5}) +(?P<L1>\d{1,5})"
    rb" *(?P<md5>[0-9a-fA-F]{32})? *\r?\n"
)
_DTYPE = np.dtype(">c16")


def recognises(head: bytes) -> bool:
    return bool(_HEADER.match(head))


def read(path: Path, hints: Hints) -> Found:
    header = _HEADER.match(read_head(path))
    assert header is not None
    N, L0, L1 = map(int, header.group("N", "L0", "L1"))
    if N < 2 or min(L0, L1) < 4:
        raise InputError(f"{path}: has N = {N} on {L0}x{L1}. The least is N = 2 on 4x4.")
    size = path.stat().st_size - header.end()
    expected = _DTYPE.itemsize * (N + 2) * L0 * L1
    if size != expected:
        raise InputError(
            f"{path}: has {size} bytes of data, but N = {N} on {L0}x{L1} takes {expected}. "
            "Copy the file again."
        )
    numbers = np.fromfile(path, _DTYPE, offset=header.end())
    digests = (_md5(numbers, layout) for layout in ("<c16", ">c16"))
    if header["md5"] and header["md5"].decode().lower() not in digests:
        raise damaged(path, "its MD5 does not match")
    sites = numbers.astype(complex).reshape(L1, L0, N + 2).swapaxes(0, 1)
    z = sites[..., :N]
    U = sites[..., N:]
    with np.errstate(all="ignore"):
        if not (np.allclose(np.linalg.norm(z, axis=-1), 1) and np.allclose(abs(U), 1)):
            raise InputError(f"{path}: holds fields that are not of length 1. Check its origin.")
    return Found(N, (L0, L1), {"z": z, "U": U}, model="cpn")


def write(path: Path, arrays: Arrays, label: Label) -> None:
    z = arrays["z"]
    U = arrays["U"]
    L0, L1, N = z.shape
    if z.dtype != complex:  # Their program expects lengths of 1 to double precision.
        z = z.astype(complex)
        z /= np.linalg.norm(z, axis=-1, keepdims=True)
        U = U.astype(complex)
        U /= abs(U)
    numbers = np.concatenate([z, U], axis=-1).swapaxes(0, 1)
    header = f"0 {N} {L0} {L1} {_md5(numbers, '=c16')}\n"
    write_atomically(path, header.encode() + numbers.astype(_DTYPE).tobytes())


def _md5(numbers: np.ndarray, layout: str) -> str:
    return hashlib.md5(numbers.astype(layout).tobytes(), usedforsecurity=False).hexdigest()


FORMAT = Format("the authors' programs", "cpn", recognises, read, Writer("authors", write))
