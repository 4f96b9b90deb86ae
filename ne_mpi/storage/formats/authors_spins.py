"""The authors' spins and links: a line `index N L0 L1 [md5]`, then big-endian doubles.

Sites run with x0 fastest, each with N complex z, then U_0 and U_1. The MD5 is over the same
numbers in the byte order of the machine that wrote them.
"""

import hashlib
import re
from pathlib import Path

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.models.protocol import Arrays
from ne_mpi.storage.atomic import write_atomically
from ne_mpi.storage.formats.common import Found, Hints, damaged

_HEADER = re.compile(rb"\s*\d+ +(\d{1,4}) +(\d{1,5}) +(\d{1,5}) *([0-9a-fA-F]{32})? *\r?\n")


def recognises(head: bytes) -> bool:
    return bool(_HEADER.match(head))


def read(path: Path, hints: Hints) -> Found:
    with open(path, "rb") as file:
        header = _HEADER.match(file.read(256))
    assert header is not None
    N, L0, L1 = (int(header[k]) for k in (1, 2, 3))
    if N < 2 or min(L0, L1) < 4:
        raise InputError(f"{path}: has N = {N} on {L0}x{L1}. The least is N = 2 on 4x4.")
    if (size := path.stat().st_size - header.end()) != (expected := 16 * (N + 2) * L0 * L1):
        raise InputError(
            f"{path}: has {size} bytes of data, but N = {N} on {L0}x{L1} takes {expected}. "
            "Copy the file again."
        )
    numbers = np.fromfile(path, ">c16", offset=header.end())
    if header[4] and header[4].decode().lower() not in (
        _md5(numbers, "<c16"),
        _md5(numbers, ">c16"),
    ):
        raise damaged(path, "its MD5 does not match")
    sites = numbers.astype(complex).reshape(L1, L0, N + 2).swapaxes(0, 1)
    z, U = sites[..., :N], sites[..., N:]
    with np.errstate(all="ignore"):
        if not (np.allclose(np.linalg.norm(z, axis=-1), 1) and np.allclose(abs(U), 1)):
            raise InputError(f"{path}: holds fields that are not of length 1. Check its origin.")
    return Found(N, (L0, L1), {"z": z, "U": U})


def write(path: Path, arrays: Arrays) -> None:
    z, U = arrays["z"], arrays["U"]
    L0, L1, N = z.shape
    if z.dtype != complex:  # Their program expects lengths of 1 to double precision.
        z, U = z.astype(complex), U.astype(complex)
        z, U = z / np.linalg.norm(z, axis=-1, keepdims=True), U / abs(U)
    numbers = np.concatenate([z, U], axis=-1).swapaxes(0, 1)
    header = f"0 {N} {L0} {L1} {_md5(numbers, '=c16')}\n"
    write_atomically(path, header.encode() + numbers.astype(">c16").tobytes())


def _md5(numbers: np.ndarray, layout: str) -> str:
    return hashlib.md5(numbers.astype(layout).tobytes(), usedforsecurity=False).hexdigest()
