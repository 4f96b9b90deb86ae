"""Chains and trajectory numbers, from the names of files alone.

The trajectory is the number in the names that takes the most values. The folder and the rest of
the name tell chains apart, but an extension does not.

    conf.20, conf.100                one chain
    run1n100, run1n200, run2n100     two chains
    a/cfg_20.su3, b/cfg_20.su3       two chains
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple, TypeAlias

NO_NUMBER = -1
"""The trajectory of a file whose name has none."""
_NUMBER = re.compile(r"([0-9]{1,18})")
_EXTENSIONS = re.compile(r"(\.[A-Za-z]\w*)*$")

Words: TypeAlias = tuple[tuple[str, int], ...]
"""Text, cut into the numbers and what comes before each, so that 20 sorts before 100."""


class Name(NamedTuple):
    chain: tuple[Words, ...]
    """Equal within a chain, and in the order of the chains."""
    trajectory: int


def read_names(paths: Sequence[PurePath]) -> list[Name]:
    texts = [(str(path.parent), path.name) for path in paths]
    if len(paths) > 1 and not any(_NUMBER.search(_stem(name)) for _, name in texts):
        # One folder for each trajectory, as in 100/conf.dat.
        texts = [(str(path.parent.parent), f"{path.parent.name}/{path.name}") for path in paths]
    families = defaultdict(list)
    for k, (_, name) in enumerate(texts):
        families[_NUMBER.split(name)[0]].append(k)
    found: dict[int, Name] = {}
    for members in families.values():
        found |= zip(members, _read_family([texts[k] for k in members]), strict=True)
    return [found[k] for k in range(len(paths))]


def _read_family(texts: list[tuple[str, str]]) -> list[Name]:
    """Folders and names that begin alike, so that their numbers are in the same places."""
    place = _most_varied([name for _, name in texts])
    names = [_read(folder, name, place, with_extension=False) for folder, name in texts]
    if len(set(names)) < 0.75 * len(names):  # As in conf.100.a and conf.100.b.
        names = [_read(folder, name, place, with_extension=True) for folder, name in texts]
    trajectories = {name.trajectory for name in names}
    if len({name.chain for name in names}) == len(trajectories) == len(names) > 2:
        # The rest changes along with the trajectory, as a date does.
        return [name._replace(chain=name.chain[:1]) for name in names]
    return names


def _most_varied(names: list[str]) -> int:
    """Which of the numbers. Among equals: one outside the extension, the widest, the last."""
    values = defaultdict(set)
    in_stem = set()
    for name in names:
        in_stem |= set(range(len(_NUMBER.findall(_stem(name)))))
        for place, number in enumerate(_NUMBER.findall(name)):
            values[place].add(int(number))

    def rank(place: int) -> tuple[int, ...]:
        own = values[place]
        return len(own), place in in_stem, max(own) - min(own), place

    return max(values, key=rank, default=0)


def _read(folder: str, name: str, place: int, with_extension: bool) -> Name:
    parts = _NUMBER.split(name)  # Text and numbers in turn.
    at = 2 * place + 1
    if at >= len(parts):
        return Name((_words(folder),), NO_NUMBER)
    before = "".join(parts[:at])
    after = "".join(parts[at + 1 :])
    rest = after if with_extension else _stem(after)
    return Name((_words(folder), _words(before), _words(rest)), int(parts[at]))


def _stem(name: str) -> str:
    return _EXTENSIONS.sub("", name)


def _words(text: str) -> Words:
    parts = [*_NUMBER.split(text), str(NO_NUMBER)]
    return tuple(zip(parts[::2], map(int, parts[1::2]), strict=True))
