"""Reading the small files that users write."""

import json
from pathlib import Path

from ne_mpi.errors import InputError

MAX_BYTES = 64 * 2**20


def read_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: is larger than {MAX_BYTES >> 20} MB. Is it the right file?")
    return raw


def read_text(path: Path) -> str:
    """A table of numbers in any Unicode encoding, with plain line ends."""
    raw = read_bytes(path)
    text = raw.decode(json.detect_encoding(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
