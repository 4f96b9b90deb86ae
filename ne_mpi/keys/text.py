"""Text files as people save them: UTF-8, -16 or -32, any line ends, with or without a mark."""

import codecs
from pathlib import Path

from ne_mpi.errors import InputError

MAX_BYTES = 64 * 2**20
UNREADABLE = "\ufffd"
"""Stands for a byte of an unknown code page. It does no harm in a comment."""

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def read_text(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: is larger than {MAX_BYTES >> 20} MB. Is it the right file?")
    text = raw.decode(_encoding(raw), errors="replace").lstrip("\ufeff")
    # Ctrl-Z ends files from some Windows tools. No-break spaces come with pasted text.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def _encoding(raw: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if raw.startswith(marks):
            return encoding
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"
