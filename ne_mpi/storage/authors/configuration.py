"""Their configurations: a line `index N L0 L1 [md5]`, then big-endian doubles.

Sites run with x0 fastest, each with N complex z, then U_0 and U_1. The MD5 is over the same
numbers in the byte order of the machine that wrote them.
"""

import hashlib
import re
from pathlib import Path

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.storage.sealed import write_atomically

_HEADER = re.compile(rb"\s*\d+ +(\d{1,4}) +(\d{1,5}) +(\d{1,5}) *([0-9a-fA-F]{32})? *\r?\n")


def read_authors_configuration(path: Path) -> tuple[Settings, dict[str, np.ndarray]]:
    """The fields, and settings that hold their N and L."""
    with open(path, "rb") as file:
        if not (header := _HEADER.fullmatch(file.readline(200))):
            raise InputError(
                f"{path}: is no configuration of ne-mpi, and does not begin with the authors' "
                "line `index N L0 L1 [md5]`. Check the path."
            )
        body = file.read()
    N, L0, L1 = (int(header[k]) for k in (1, 2, 3))
    if N < 2 or min(L0, L1) < 4:
        raise InputError(f"{path}: has N = {N} on {L0}x{L1}. The least is N = 2 on 4x4.")
    if len(body) != (expected := 16 * (N + 2) * L0 * L1):
        raise InputError(
            f"{path}: has {len(body)} bytes of data, but N = {N} on {L0}x{L1} takes {expected}. "
            "Copy the file again."
        )
    numbers = np.frombuffer(body, ">c16")
    if header[4] and header[4].decode().lower() not in (
        _md5(numbers, "<c16"),
        _md5(numbers, ">c16"),
    ):
        raise InputError(f"{path}: is damaged: its MD5 does not match. Copy the file again.")
    sites = numbers.astype(complex).reshape(L1, L0, N + 2).swapaxes(0, 1)
    z, U = sites[..., :N], sites[..., N:]
    with np.errstate(all="ignore"):
        if not (np.allclose(np.linalg.norm(z, axis=-1), 1) and np.allclose(abs(U), 1)):
            raise InputError(f"{path}: holds fields that are not of length 1. Check its origin.")
    return Settings(N=N, beta=1.0, L=(L0,) if L0 == L1 else (L0, L1)), {"z": z, "U": U}


def write_authors_configuration(path: Path, z: np.ndarray, U: np.ndarray) -> None:
    L0, L1, N = z.shape
    if z.dtype != complex:  # Their program expects lengths of 1 to double precision.
        z, U = z.astype(complex), U.astype(complex)
        z, U = z / np.linalg.norm(z, axis=-1, keepdims=True), U / abs(U)
    numbers = np.concatenate([z, U], axis=-1).swapaxes(0, 1)
    header = f"0 {N} {L0} {L1} {_md5(numbers, '=c16')}\n"
    write_atomically(path, header.encode() + numbers.astype(">c16").tobytes())


def _md5(numbers: np.ndarray, layout: str) -> str:
    return hashlib.md5(numbers.astype(layout).tobytes(), usedforsecurity=False).hexdigest()
