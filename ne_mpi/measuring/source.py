"""What is to be measured: the fields of a run, or a set of files."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ne_mpi.config.setup import Setup
from ne_mpi.records import Columns
from ne_mpi.storage.saved import field_keys, read_with_places
from ne_mpi.storage.sealed import SAVED


class Item(NamedTuple):
    """One field."""

    key: int
    """The same in every job, wherever the field has been moved to."""
    file: Path
    row: int | None = None
    """In a file of records."""
    number: tuple[int, int] | None = None
    """Its chain and index, unless those follow from the name of its file."""


@dataclass(frozen=True)
class Source:
    setup: Setup
    """As far as it is known."""
    known: Collection[str]
    """The keys of the theory that the source itself states."""
    imported: bool
    """Whether the fields are another program's, and so are known only by their values."""
    items: list[Item]
    columns: Columns
    """What is known of each item already: W at least."""
    awaited: list[tuple[int, int]] = field(default_factory=list)
    """The chains and indices of gaps that the source has yet to fill. They end the analysis."""
    warnings: tuple[str, ...] = ()


def source_of_run(path: Path) -> Source:
    run, places = read_with_places(path, skip=[SAVED])
    keys = field_keys(run.columns, run.imported).tolist()
    numbers = list(zip(run.columns["chain"].tolist(), run.columns["index"].tolist(), strict=True))
    items = [
        Item(key, place.file, place.row, number)
        for key, place, number in zip(keys, places, numbers, strict=True)
    ]
    warnings = [f"{cause} Its fields are left out." for cause in run.damaged.values()]
    if run.done < run.setup.n_ev:
        warnings.append(
            f"{path}: has only {run.done} of its {run.setup.n_ev} configurations so far. Run this "
            "command again for the rest."
        )
    known = known_keys(run.setup)
    gaps = list(run.first_gaps().items())
    return Source(run.setup, known, run.imported, items, run.columns, gaps, tuple(warnings))


def known_keys(setup: Setup) -> set[str]:
    """All of its theory, unless β is 0, which stands for unknown."""
    return set(setup.theory.declared()) - (set() if setup.theory.beta else {"beta"})
