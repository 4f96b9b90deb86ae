"""Turn a folder of their outputs into a run."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.config.reader import resolve
from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.records import Columns, join_columns
from ne_mpi.storage import folder, segments
from ne_mpi.storage.authors.input_file import InputFile
from ne_mpi.storage.authors.tables import read_stretches
from ne_mpi.storage.sealed import write_sealed

log = logging.getLogger(__name__)
_DATA = ("energy", "G0", "Gp")
_TOPO = ("Q", "Q_z", "Q_plaq", "chi_prime", "chi_prime_z", "chi_prime_plaq")


def import_folder(source: Path, output: Path, N: int | None) -> int:
    """`source` is the folder or its input file. Return the number of evolutions."""
    if output.exists() and (output.is_file() or any(output.iterdir())):
        raise InputError(f"{output}: exists already. Choose a new folder.")
    given = InputFile(source if source.is_file() else _find_input(source))
    work_file = given.file("work_file", "work.dat")
    method = given.guess_method()
    if method != "ptbc" and given.number("num_MC_step") and not work_file.exists():
        method = "periodic"
    nodes = given.translate(method, N, str(output))
    if method == "jarzynski":
        with suppress(InputError):  # Only for the record: the analysis does not need it.
            nodes["protocol"] = given.protocol(None)
    settings = resolve(nodes, str(given.path)).settings
    every = max(1, given.number("meas_cool_every", 1))
    settings = replace(settings, cooling_steps=settings.cooling_steps // every * every)
    parts = _read_tables(given, settings)
    columns = join_columns(parts)
    if settings.L[0] > settings.L[-1]:
        del columns["Gp"]
        log.warning("Their G(p) is at no lattice momentum when L0 > L1, so ξ is left out.")
    settings = replace(settings, chains=len(parts), n_ev=len(columns["W"]))
    job = {"job": "imported", "job_records": settings.n_ev, "job_seconds": 1.0, "imported": True}
    write_sealed(output / segments.FOLDER / "imported-0-000000.h5", settings, columns, **job)
    write_sealed(output / folder.HEADER, settings, {}, imported=True)
    return settings.n_ev


def _find_input(source: Path) -> Path:
    """By its content, since it may have any name."""
    if not source.is_dir():
        raise InputError(f"{source}: does not exist. Give the folder of a run.")

    def looks_right(path: Path) -> bool:
        with open(path, "rb") as file:
            head = file.read(65536).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
        return all(re.search(rb"(?m)^\s*%b\s+[\d.]" % key, head) for key in (b"size", b"beta"))

    found = [path for path in sorted(source.iterdir()) if path.is_file() and looks_right(path)]
    if len(found) != 1:
        names = ", ".join(path.name for path in found) or "none"
        raise InputError(f"{source}: should hold one input file, but has {names}. Give its path.")
    return found[0]


def _read_tables(given: InputFile, settings: Settings) -> list[Columns]:
    """One chain for each start of their program."""
    data_file = given.file("data_file", "dati.dat")
    data = read_stretches(data_file, 4)
    _check_headers(data_file, settings)
    topo = read_stretches(given.file("topo_file", "topo.dat"), 8, n_keys=2)
    starts = [_Start(d, t, settings.cooling_steps) for d, t in zip(data, topo, strict=False)]
    if abs(len(data) - len(topo)) > 1 or any(start.is_mismatched for start in starts):
        raise InputError(
            f"{data_file}: its rows do not match those of the charges. Check both tables."
        )
    if settings.has_work:
        pieces = _with_work(starts, given.file("work_file", "work.dat"))
    else:
        pieces = (start.columns | {"W": np.zeros(len(start.numbers))} for start in starts)
    seen: set[float] = set()
    chains: list[Columns] = []
    for piece in pieces:
        # A restart with the same random numbers repeats rows, which must not count twice.
        is_new = np.array([energy not in seen for energy in piece["energy"].tolist()], bool)
        seen.update(piece["energy"].tolist())
        if not is_new.all():
            log.warning(
                "%s: a restart repeats %d rows. They count once.", data_file, (~is_new).sum()
            )
        if count := int(is_new.sum()):
            place = {"chain": np.full(count, len(chains)), "index": np.arange(count)}
            place["volume"] = np.full(count, settings.L[0] * settings.L[-1])
            chains.append({name: column[is_new] for name, column in piece.items()} | place)
    if not chains:
        raise InputError(f"{data_file}: holds no complete measurement. Check the tables.")
    return chains


class _Start:
    """The measurements that both tables have of one stretch."""

    def __init__(self, data: np.ndarray, topo: np.ndarray, cooling_steps: int) -> None:
        self.first = min(data[0, 0], topo[0, 0])
        cooled = topo[topo[:, 1] == cooling_steps]
        self.numbers, d, t = np.intersect1d(data[:, 0], cooled[:, 0], return_indices=True)
        self.is_mismatched = len(self.numbers) < min(len(data), len(np.unique(topo[:, 0]))) - 2
        self.columns = dict(zip(_DATA + _TOPO, [*data[d, 1:].T, *cooled[t, 2:].T], strict=True))
        for name in ("Q", "Q_z"):
            self.columns[name] = np.rint(self.columns[name]) + 0.0


def _with_work(starts: list[_Start], path: Path) -> Iterator[Columns]:
    """The work counts from 0 at every start. The other tables count on, if it loaded a file."""
    works, unmatched = read_stretches(path, 2), sum(len(start.numbers) for start in starts)
    while works and starts:
        start, work = starts[0], works.pop(0)
        wanted = start.first + work[:, 0]
        _, own, rows = np.intersect1d(start.numbers, wanted, return_indices=True)
        yield {name: column[own] for name, column in start.columns.items()} | {"W": work[rows, 1]}
        start.first, unmatched = wanted[-1] + 1, unmatched - len(own)
        # A kill can fall between a measurement and its work, and so leave one row over.
        if len(starts) > len(works) or (start.numbers >= start.first).sum() <= 1:
            starts = starts[1:]
    if sum(map(len, works)) + sum(len(start.numbers) for start in starts) > 1:
        raise InputError(
            f"{path}: its restarts do not match those of the other tables, so the work cannot be "
            "paired with the measurements. Import each start's rows on their own."
        )
    if unmatched:
        log.warning("%s: %d measurement(s) have no work, and are left out.", path, unmatched)


def _check_headers(path: Path, settings: Settings) -> None:
    expected = ["#", f"{settings.beta:f}", str(settings.L[0]), str(settings.L[-1])]
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            if re.fullmatch(r"# [\d.]+ \d+ \d+\s+", line) and line.split() != expected:
                raise InputError(
                    f"{path}:{number}: says β, L0, L1 = {line[1:60].strip()}, but the input file "
                    f"says {' '.join(expected[1:])}. Give the input file and rows of one run."
                )
