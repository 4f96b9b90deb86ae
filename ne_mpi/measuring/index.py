"""The index: which field is which row of a measurement.

A field has the chain and the index that its run, its own header or a weights.csv gives it. Only
files without any are numbered by their names.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.formats.label import TABLE
from ne_mpi.records import FINGERPRINT, NO_TRAJECTORY, SOURCE_KEY, Columns

_NUMBER = re.compile(r"([0-9]{1,18})")
_FORMAT = re.compile(
    r"(?i)(\.(ildg|lime|scidac|nersc|milc|hirep|openqcd|authors|su\d+|dat|bin|cfg|conf|h5))+$"
)
_BEFORE_A_CHAIN = re.compile(r"(?i)(?<![a-z])((run|chain|stream|rep|replica|seed)[_-]?|[crs])$")
_REMEDY = f"List the files in a {TABLE} beside them, under the heading file,chain,index."
_MOST_SHOWN = 20


class Item(NamedTuple):
    """One field to measure."""

    key: int
    """The same in every job, wherever the field has been moved to."""
    file: Path
    row: int | None = None
    """The field's row, if the file is a run's file of records."""
    number: tuple[int, int] | None = None
    """The field's chain and index, unless they are to be read from the name of its file."""
    W: float = 0.0


class ParsedName(NamedTuple):
    chain: Any
    """Equal within a chain, and in the order of the chains."""
    trajectory: int


def read_names(paths: Sequence[Path]) -> list[ParsedName]:
    """Paths that differ only in one number, the trajectory, and in their format are one chain."""
    top = Path(os.path.commonpath([path.parent for path in paths]))
    texts = [_FORMAT.sub("", str(path.relative_to(top))) for path in paths]
    families = defaultdict(list)
    for k, text in enumerate(texts):
        families[tuple(_NUMBER.split(text)[::2])].append(k)
    names = {}
    for members in families.values():
        words = [_NUMBER.split(texts[k]) for k in members]  # Text and numbers in turn.
        at = _place_of_trajectory(words, [paths[k] for k in members])
        for k, own in zip(members, words, strict=True):
            if at is None:
                names[k] = ParsedName(_natural(os.path.dirname(texts[k])), NO_TRAJECTORY)
            else:
                names[k] = ParsedName(
                    _natural("".join([*own[:at], "*", *own[at + 1 :]])), int(own[at])
                )
    found = [names[k] for k in range(len(paths))]
    if len({name.chain for name in found}) == len(found) > 1:
        # Nothing shows that these are independent, so they count as one chain, in their order.
        return [ParsedName((), NO_TRAJECTORY)] * len(found)
    return found


def _place_of_trajectory(words: list[list[str]], paths: list[Path]) -> int | None:
    """Which number it is, in names that are alike but for their numbers."""
    first = words[0]
    values = {at: {int(own[at]) for own in words} for at in range(1, len(first), 2)}
    places = [at for at in values if len(values[at]) > 1] or list(values)[-1:]
    signs_of_a_chain = (
        lambda at: "/" in "".join(first[at:]),
        lambda at: _BEFORE_A_CHAIN.search(first[at - 1]),
        lambda at: max(values[at]) <= len(values[at]),  # It counts from 0 or 1.
    )
    for is_chain in signs_of_a_chain:
        places = [at for at in places if not is_chain(at)] or places
    if any(len(values[at]) < len(words) for at in places) and len(places) > 1:
        raise InputError(
            f"{paths[0]}: several numbers vary among such names, and any may be the trajectory. "
            + _REMEDY
        )
    return places[0] if places else None


def _natural(text: str) -> tuple[Any, ...]:
    """A key by which 20 sorts before 100."""
    return tuple(int(word) if k % 2 else word for k, word in enumerate(_NUMBER.split(text)))


class _Entry(NamedTuple):
    chain: Hashable
    position: int
    """An index or a trajectory."""
    item: Item


class Index:
    def __init__(
        self, items: list[Item], awaited: list[tuple[int, int]], earlier: Columns, stored: Columns
    ) -> None:
        """`earlier` is the last job's table, and `stored` has the rows that are measured.

        `awaited` are the chains and indices of gaps that a growing run has yet to fill.
        """
        self.measured: dict[int, tuple[int, float]] = {}
        """The fingerprint and the energy, by the key of the field."""
        self.refused: dict[int, str] = {}
        self._awaited = [_Entry(*number, Item(-1, Path())) for number in awaited]
        self._is_by_name = items[0].number is None
        if stored:
            self.add(stored)
        items = items + _gone(items, earlier, stored)
        places: Iterable[tuple[Any, int]] = [item.number for item in items if item.number]
        if self._is_by_name:
            places = read_names([Path(os.path.abspath(item.file)) for item in items])
        entries = (_Entry(*place, item) for place, item in zip(places, items, strict=True))
        self._entries = sorted(entries, key=lambda e: (*e[:2], _natural(str(e.item.file))))

    def add(self, rows: Columns) -> None:
        keys = rows[SOURCE_KEY].tolist()
        fingerprints = rows[FINGERPRINT].tolist() if FINGERPRINT in rows else keys
        values = zip(fingerprints, rows["energy"].tolist(), strict=True)
        self.measured.update(zip(keys, values, strict=True))

    def count_left_out(self) -> tuple[int, int]:
        """A quick sign that the table has changed: refused fields, and those that seem repeated."""
        distinct = {fingerprint for fingerprint, _ in self.measured.values()}
        return len(self.refused), len(self.measured) - len(distinct)

    def sort_out(self) -> tuple[list[_Entry], list[str], list[str]]:
        """The entries that count, a note on each repeated field, and why others cannot be used.

        Of equal fields the one in the longest chain counts. Fields that come with their numbers
        may be equal by right, as after a rejected move.
        """
        entries = [entry for entry in self._entries if entry.item.key not in self.refused]
        length = Counter(entry.chain for entry in entries)
        by_place: dict[Hashable, Item] = {}
        by_field: dict[Hashable, list[Item]] = defaultdict(list)
        repeats, clashes, counted = [], [], set()
        for entry in sorted(entries, key=lambda entry: -length[entry.chain]):
            item = entry.item
            alike = by_field[self.measured.get(item.key, (item.key,))[0]]
            rival = by_place.get(entry[:2]) if entry.position != NO_TRAJECTORY else None
            others = alike if self._is_by_name else [rival] if rival else []
            if original := next((o for o in others if self._are_equal(o, item)), None):
                repeats.append(f"{item.file}: repeats the field of {original.file}.")
            elif rival and {rival.key, item.key} <= self.measured.keys():
                clashes.append(
                    f"{item.file}: has the chain and the number of {rival.file}, but is another "
                    f"field. Move one away. {_REMEDY}"
                )
            elif not rival:
                by_place[entry[:2]] = item
                alike.append(item)
                counted.add(entry)
        refusals = list(dict.fromkeys([*self.refused.values(), *clashes]))
        return [entry for entry in dict.fromkeys(entries) if entry in counted], repeats, refusals

    def _are_equal(self, a: Item, b: Item) -> bool:
        if not {a.key, b.key} <= self.measured.keys():
            return a.key == b.key
        (mine, energy), (theirs, other_energy) = self.measured[a.key], self.measured[b.key]
        return mine == theirs and abs(energy - other_energy) < 1e-6

    def table(self) -> Columns:
        """The index in its stored form. See storage/row_index.py."""
        entries = self.sort_out()[0] + self._awaited
        position = np.array([entry.position for entry in entries], np.int64)
        table = {
            SOURCE_KEY: np.array([entry.item.key for entry in entries], np.int64),
            "file": np.array([os.fsencode(os.path.abspath(e.item.file)) for e in entries], bytes),
            "W": np.array([entry.item.W for entry in entries], float),
        }
        if not self._is_by_name:
            return table | {"chain": np.array([e.chain for e in entries], int), "index": position}
        numbers = {label: k for k, label in enumerate(dict.fromkeys(e.chain for e in entries))}
        chain = np.array([numbers[entry.chain] for entry in entries], int)
        index = np.arange(len(chain)) - np.searchsorted(chain, chain)
        return table | {"chain": chain, "index": index, "trajectory": position}

    def summary(self) -> str:
        """The chains, each with its first and last file."""
        chains = [list(own) for _, own in groupby(self.sort_out()[0], lambda entry: entry.chain)]
        lines = [
            f"  chain {k if self._is_by_name else own[0].chain}: {len(own)} field(s), "
            f"{own[0].item.file} to {own[-1].item.file}"
            for k, own in enumerate(chains[:_MOST_SHOWN])
        ]
        lines += [f"  and {len(chains) - _MOST_SHOWN} more"] * (len(chains) > _MOST_SHOWN)
        heading = f"Found {len(chains)} chain(s), by the " + (
            f"names of the files. A {TABLE} with file,chain,index overrules these."
            if self._is_by_name
            else "numbers that come with the files."
        )
        return "\n".join([heading, *lines])


def _gone(items: list[Item], earlier: Columns, stored: Mapping[str, np.ndarray]) -> list[Item]:
    """Fields that are measured, but no longer among the sources. Their rows stay."""
    is_by_name = items[0].number is None
    if not (earlier and stored) or is_by_name != ("trajectory" in earlier):
        return []
    W = dict(zip(stored[SOURCE_KEY].tolist(), stored["W"].tolist(), strict=True))
    present = {item.key for item in items} | {i.number or os.path.abspath(i.file) for i in items}
    gone = []
    for k, key in enumerate(earlier[SOURCE_KEY].tolist()):
        file = os.fsdecode(earlier["file"][k])
        number = None if is_by_name else (int(earlier["chain"][k]), int(earlier["index"][k]))
        if key in W and not present & {key, number or file}:
            own_W = float(earlier["W"][k]) if "W" in earlier else W[key]
            gone.append(Item(key, Path(file), None, number, own_W))
    return gone
