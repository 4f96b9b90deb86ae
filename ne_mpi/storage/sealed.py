"""HDF5 files that a kill cannot damage, and that cannot be damaged unnoticed.

A file is built in memory, written under a temporary name, synced and renamed. Its first 512
bytes are HDF5's user block, which other readers skip, and hold the SHA-256 of the rest. HDF5
itself never touches the disk, so its file locks play no part.
"""

import errno
import hashlib
import io
import json
import os
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ne_mpi import __version__
from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError, RunError

FORMAT_VERSION = 1
TEMPORARY = ".tmp"
SEAL_PREFIX = b"ne-mpi sha256 "
_USER_BLOCK = 512


class DamagedFile(InputError):
    """A file that fails its checksum."""


@dataclass(frozen=True)
class Contents:
    settings: Settings
    attributes: dict[str, Any]
    arrays: dict[str, np.ndarray]


def write_sealed(
    path: Path, settings: Settings, arrays: Mapping[str, np.ndarray], **attributes: Any
) -> None:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=_USER_BLOCK) as file:
        file.attrs.update(attributes, format_version=FORMAT_VERSION, program_version=__version__)
        file.attrs["config"] = json.dumps(settings.as_dict())
        for name, array in arrays.items():
            file[name] = array
    image = buffer.getbuffer()
    image[:_USER_BLOCK] = _seal(image)
    write_atomically(path, image)


def read_sealed(path: Path, skip: Collection[str] = ()) -> Contents:
    """Read all datasets but those in or under `skip`."""
    image = _read_bytes(path)
    if image[:_USER_BLOCK] != _seal(memoryview(image)):
        raise DamagedFile(f"{path}: is damaged or truncated (its checksum does not match).")
    with h5py.File(io.BytesIO(image), "r") as file:
        attributes = dict(file.attrs)
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format {attributes['format_version']}, from ne-mpi "
                f"{attributes['program_version']}. Upgrade ne-mpi to read it."
            )
        names: list[str] = []
        file.visit(names.append)
        wanted = [name for name in names if name.split("/")[0] not in skip]
        arrays = {name: file[name][()] for name in wanted if isinstance(file[name], h5py.Dataset)}
    return Contents(Settings.from_dict(json.loads(attributes.pop("config"))), attributes, arrays)


def _read_bytes(path: Path) -> bytes:
    """On NFS, a file that a live run replaces goes stale under its reader."""
    for _ in range(5):
        try:
            return path.read_bytes()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
    return path.read_bytes()


def _seal(image: memoryview) -> bytes:
    digest = hashlib.sha256(image[_USER_BLOCK:]).hexdigest()
    return (SEAL_PREFIX + f"{digest}\n".encode()).ljust(_USER_BLOCK, b"\0")


def write_atomically(path: Path, data: bytes | memoryview) -> None:
    temporary = path.with_name(f".{uuid.uuid4().hex}{TEMPORARY}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(temporary, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        with suppress(OSError):
            temporary.unlink()
        raise RunError(
            f"{path}: cannot be written: {error.strerror}. Finished data is safe. Make room or "
            "mend the folder, then run the same command again."
        ) from None
    with suppress(OSError):  # Some file systems cannot sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
