"""Writing a file so that it is there whole, or not at all."""

import io
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ne_mpi.errors import RunError

TEMPORARY = ".tmp"


class Draft(io.FileIO):
    """A file that keeps a failed write for `check`, since HDF5 cannot close a file after one."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        with self._keeping_errors():
            while left and not self._error:
                left = left[super().write(left) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._keeping_errors():
            return super().truncate(size)
        return 0

    def check(self) -> None:
        if self._error:
            raise self._error

    @contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._error = self._error or error


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message that names this path."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{path}: cannot be written: {error.strerror}. Finished data is safe. Make room or "
            "mend the folder, then run the same command again."
        ) from None


@contextmanager
def replacing(path: Path, shown: Path | None = None) -> Iterator[Draft]:
    """A file under a temporary name, which is synced and renamed if all went well.

    `shown` is what a message calls it, if the user has named it by a link.
    """
    temporary = path.parent / f".{uuid.uuid4().hex}{TEMPORARY}"
    try:
        with writing(shown or path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with Draft(temporary, "w+") as file:
                yield file
                file.check()
                os.fsync(file.fileno())
            os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()
    with suppress(OSError):  # Some file systems cannot sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_atomically(path: Path, data: bytes | memoryview) -> None:
    with replacing(path) as file:
        file.write(data)
