"""Their input file: the value that their program gives each key, and the files that it names."""

import os
import re
from pathlib import Path

from ne_mpi.errors import InputError
from ne_mpi.keys import values
from ne_mpi.keys.document import Node
from ne_mpi.keys.text import read_text
from ne_mpi.storage.authors.dialects import GAUGE, REASONS, SPINS, Dialect
from ne_mpi.storage.authors.syntax import Entry, read_entries

START_FROM_FILE = 2
"""The value of `start` that loads a configuration. 0 is cold and 1 is hot."""

read_count = values.integer(0, 10**12)
read_real = values.real(-(10**4), 10**4)
_LONGEST_SHOWN = 40
_DEFAULT_NAMES = {
    "data_file": "dati.dat",
    "protocol_file": "protocol",
    "topo_potential_file": "topo_potential",
}


class InputFile:
    """It remembers which keys were carried over, and what the user should hear about the rest."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        text = read_text(path)
        self.dialect = _dialect_of(text, path)
        self.entries = read_entries(text, path, self.dialect.known)
        self._in_force = {entry.key: entry for entry in self.entries if entry.key}
        self._used: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._in_force

    def place(self, key: str) -> str:
        return self._in_force[key].place if key in self else str(self.path)

    def words(self, key: str) -> list[Node]:
        """All values of a key, or their parser's default, or none."""
        if key in self:
            return self._in_force[key].values
        default = self.dialect.defaults.get(key)
        return [] if default is None else [Node(default, str(self.path))]

    def word(self, key: str) -> Node:
        """The value of a key that must have exactly one."""
        words = self.words(key)
        if not words and key not in self:
            raise InputError(
                f"{self.path}: lacks {key}. Is it an input file of the authors' program?"
            )
        if len(words) != 1:
            raise InputError(f"{self.place(key)}: {key} has {len(words)} values. Give it one.")
        return words[0]

    def take(self, key: str) -> Node:
        """The same, for a key that is carried over."""
        self.mark_used(key)
        return self.word(key)

    def number(self, key: str, default: int = 0) -> int:
        return self.count(key, self.word(key)) if key in self else default

    def count(self, key: str, word: Node) -> int:
        """One value of a key that takes whole numbers."""
        count = read_count(key, word)
        if not re.fullmatch(r"[-+]?\d+", str(word.value)):
            self.note(
                f"{word.place}: their program stops at {word.shown()}, since it reads only digits "
                f"for {key}. It is taken as {count}."
            )
        return count

    def real(self, key: str) -> float:
        return read_real(key, self.word(key))

    def file(self, key: str) -> Path:
        """A path that leads nowhere is looked for beside the input, as after a copy from afar."""
        if key not in self:
            return self.path.parent / _DEFAULT_NAMES.get(key, key.replace("_file", ".dat"))
        named = self.path.parent / values.text(key, self.word(key))
        return named if os.path.isdir(named.parent) else self.path.parent / named.name

    @property
    def starts_from_file(self) -> bool:
        return self.number("start") == START_FROM_FILE

    @property
    def replicas(self) -> int:
        words = self.words(self.dialect.replicas)
        return self.count(self.dialect.replicas, words[0]) if words else 1

    def prefer(self, key: str, value: float) -> None:
        """Of several entries for a key, put in force the one that an output shows to have run."""
        for entry in self.entries:
            is_rival = entry.key == key and len(entry.values) == 1
            if is_rival and abs(read_real(key, entry.values[0]) - value) < 1e-6:
                self._in_force[key] = entry

    def mark_used(self, *keys: str) -> None:
        self._used.update(keys)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def surprises(self) -> list[str]:
        """Where the file does not mean what it seems to say, and all notes."""
        found = []
        overruled = set()
        for entry in self.entries:
            word = entry.word[:_LONGEST_SHOWN]
            if entry.key is None:
                found.append(
                    f"{entry.place}: {word} is unknown to their programs, and is left out. If it "
                    "changes the action in your version of them, this is another theory."
                )
                continue
            winner = self._in_force[entry.key]
            if _text_of(entry) != _text_of(winner):
                overruled.add(entry.key)
                found.append(
                    f"{entry.place}: {word} {_text_of(entry)} has no effect. Their parser takes "
                    f"{entry.key} from {winner.word[:_LONGEST_SHOWN]} {_text_of(winner)} at "
                    f"{winner.place}, and so does ne-mpi."
                )
            elif entry.word != entry.key and entry.key not in overruled:
                found.append(f"{entry.place}: their parser reads {word} as {entry.key}.")
        return found + self.notes

    def not_carried_over(self) -> list[str]:
        """Every key that the translation has not used, with the reason."""
        by_reason: dict[str, list[str]] = {}
        for key in self._in_force:
            if key not in self._used:
                reason = REASONS.get(key, "they belong to another method")
                by_reason.setdefault(reason, []).append(key)
        return [f"{', '.join(keys)}: {reason}" for reason, keys in by_reason.items()]


def _text_of(entry: Entry) -> str:
    return " ".join(str(node.value) for node in entry.values)[:_LONGEST_SHOWN]


def _dialect_of(text: str, path: Path) -> Dialect:
    """By the number of sides. Their gauge programs can also be built for fewer dimensions."""
    entries = read_entries(text, path, GAUGE.known)
    last = {entry.key: entry for entry in entries}
    if "size" not in last:
        raise InputError(f"{path}: lacks size. Is it an input file of the authors' program?")
    sides = len(last["size"].values)
    if sides == 4:
        return GAUGE
    if sides > 2 or GAUGE.overrelaxation in last or GAUGE.seed in last:
        raise InputError(
            f"{last['size'].place}: size has {sides} sides, but SU(N) has four dimensions here. "
            "Give four sides, or an input file for CP(N-1) with two."
        )
    return SPINS
