"""Splitting their input file into keys and values, as their parser does.

That parser reads words, not lines. So several keys may share a line, and a value may stand on the
next one. It compares only the beginning of a word with each key, and the last of two equal keys
wins. Where it would stop with an error but the intent is plain, this one reads on.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ne_mpi.keys.document import Node

_BEGINS_A_NUMBER = re.compile(r"[-+\u2212]?[\d.]")
_HEXADECIMAL = re.compile(r"[-+]?0x[\da-f]{1,16}(\.[\da-f]*)?(p[-+]?\d{1,2})?", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """One key with its values."""

    word: str
    """The key as it is written."""
    key: str | None
    """The key that their parser takes it for, if any."""
    values: list[Node]
    place: str


def read_entries(text: str, path: Path, known: Collection[str]) -> list[Entry]:
    """In the order of the file."""
    entries: list[Entry] = []
    for number, line in enumerate(text.split("\n"), 1):
        place = f"{path}:{number}"
        for word in line.split():
            last = entries[-1] if entries else None
            if word.startswith("#"):
                break
            if last and _awaits_a_name(last):
                last.values.append(Node(word, place))  # A name may hold a #.
                continue
            word, comment, _ = word.partition("#")
            if last and _is_value(word, place, last):
                last.values.append(Node(_in_decimal(word), place))
            else:
                entries.append(Entry(word, _key_of(word, known), [], place))
            if comment:
                break
    return entries


def _key_of(word: str, known: Collection[str]) -> str | None:
    return max((key for key in known if word.startswith(key)), key=len, default=None)


def _awaits_a_name(entry: Entry) -> bool:
    return entry.key is not None and entry.key.endswith("_file") and not entry.values


def _is_value(word: str, place: str, entry: Entry) -> bool:
    """A key takes the numbers that follow it. Whoever uses it checks how many they are."""
    if _BEGINS_A_NUMBER.match(word):
        return True
    # An unknown key takes its whole line. A known one takes a bad value, to complain of it later.
    return place == entry.place and (entry.key is None or not entry.values)


def _in_decimal(word: str) -> str:
    """C also reads a real number in hexadecimal."""
    return repr(float.fromhex(word)) if _HEXADECIMAL.fullmatch(word) else word
