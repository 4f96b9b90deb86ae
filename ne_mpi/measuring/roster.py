"""Which field is which row of the output, given what has been measured and refused so far."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ne_mpi.measuring.candidates import left_out
from ne_mpi.measuring.names import read_names
from ne_mpi.measuring.source import Item, Source
from ne_mpi.records import SOURCE_KEY, Columns

_NO_KEY = -1


class _Entry(NamedTuple):
    chain: Hashable
    position: int
    """An index or a trajectory."""
    file: Path
    key: int


class Roster:
    def __init__(self, source: Source, earlier: Columns, stored: Mapping[int, int]) -> None:
        """`earlier` is the last job's listing. `stored` has the fingerprint for each key."""
        self.fingerprints = dict(stored)
        self.refused: set[int] = set()
        self._dropped = 0
        self._is_numbered = source.items[0].number is not None
        self._awaited = source.awaited
        items = [*source.items, *_gone(source.items, earlier, stored)]
        self._entries = _by_number(items) if self._is_numbered else _by_name(items)

    def listing(self) -> Columns:
        """See storage/listing.py."""
        entries, _ = self._distinct()
        if self._is_numbered:
            entries += [_Entry(*number, Path(), _NO_KEY) for number in self._awaited]
        listing = {
            SOURCE_KEY: np.array([entry.key for entry in entries], np.int64),
            "file": np.array([os.fsencode(os.path.abspath(e.file)) for e in entries], bytes),
        }
        position = np.array([entry.position for entry in entries], np.int64)
        if self._is_numbered:
            return listing | {"chain": np.array([e.chain for e in entries], int), "index": position}
        numbers = {label: k for k, label in enumerate(dict.fromkeys(e.chain for e in entries))}
        chain = np.array([numbers[entry.chain] for entry in entries], int)
        index = np.arange(len(chain)) - np.searchsorted(chain, chain)
        return listing | {"chain": chain, "index": index, "trajectory": position}

    def has_changed(self) -> bool:
        """Whether a field has been refused, or found to be a repeat, since the last call."""
        repeated = len(self.fingerprints) - len(set(self.fingerprints.values()))
        before = self._dropped
        self._dropped = len(self.refused) + repeated
        return self._dropped != before

    def repeats(self) -> list[str]:
        return self._distinct()[1]

    def _distinct(self) -> tuple[list[_Entry], list[str]]:
        """Of equal fields the first counts, and one in a long chain goes before a stray copy."""
        entries = [entry for entry in self._entries if entry.key not in self.refused]
        length = Counter(entry.chain for entry in entries)
        first: dict[Hashable, _Entry] = {}
        warnings = []
        for entry in sorted(entries, key=lambda entry: -length[entry.chain]):
            original = first.setdefault(self._identity(entry), entry)
            if original is not entry:
                warnings.append(left_out(f"{entry.file}: repeats the field of {original.file}."))
        return [entry for entry in entries if first[self._identity(entry)] is entry], warnings

    def _identity(self, entry: _Entry) -> Hashable:
        """Rows of a run may hold equal fields by right, as after a rejected move."""
        if self._is_numbered:
            return entry.chain, entry.position
        return self.fingerprints.get(entry.key, ("unmeasured", entry.key))


def _gone(items: list[Item], earlier: Columns, stored: Mapping[int, int]) -> Iterable[Item]:
    """Fields that are measured, but no longer among the sources. Their rows stay."""
    if not earlier:
        return
    keys = {item.key for item in items}
    places = {item.number or os.path.abspath(item.file) for item in items}
    columns = (earlier[name].tolist() for name in (SOURCE_KEY, "file", "chain", "index"))
    for key, file, chain, index in zip(*columns, strict=True):
        number = None if "trajectory" in earlier else (chain, index)
        is_replaced = (number or os.fsdecode(file)) in places
        if key in stored and key not in keys and not is_replaced:
            yield Item(key, Path(os.fsdecode(file)), number=number)


def _by_number(items: list[Item]) -> list[_Entry]:
    return sorted(_Entry(*item.number, item.file, item.key) for item in items if item.number)


def _by_name(items: list[Item]) -> list[_Entry]:
    names = read_names([Path(os.path.abspath(item.file)) for item in items])
    return sorted(_Entry(*name, i.file, i.key) for name, i in zip(names, items, strict=True))
