"""Turn a folder of their outputs into a run."""

import logging
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.config.document import Node
from ne_mpi.config.reader import resolve
from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.models import describe
from ne_mpi.records import join_columns
from ne_mpi.storage import folder, segments
from ne_mpi.storage.authors import gauge_run, spin_run
from ne_mpi.storage.authors.dialects import GAUGE, SPINS
from ne_mpi.storage.authors.input_file import InputFile
from ne_mpi.storage.sealed import write_sealed

log = logging.getLogger(__name__)
_READERS = {SPINS.format: spin_run.read_chains, GAUGE.format: gauge_run.read_chains}


def import_folder(source: Path, output: Path, N: int | None) -> int:
    """`source` is the folder or its input file. Return the number of evolutions."""
    with folder.readable(source):
        if os.path.lexists(output) and (not output.is_dir() or any(output.iterdir())):
            raise InputError(f"{output}: exists already. Choose a new folder.")
        given = InputFile(source if source.is_file() else _find_input(source))
        settings = _settings(given, N, output)
        chains = _READERS[given.dialect.format](given, settings)
    if not chains:
        raise InputError(f"{source}: holds no measurement that all tables have. Check the tables.")
    for number, chain in enumerate(chains):
        size = len(chain["Q"])
        chain.setdefault("W", np.zeros(size))
        chain |= {"chain": np.full(size, number), "index": np.arange(size)}
        chain["volume"] = np.full(size, describe(settings.model).volume(settings))
    columns = join_columns(chains)
    settings = replace(settings, chains=len(chains), n_ev=len(columns["W"]))
    job = {"job": "imported", "job_records": settings.n_ev, "job_seconds": 1.0, "imported": True}
    write_sealed(output / segments.FOLDER / "imported-0-000000.h5", settings, columns, **job)
    write_sealed(output / folder.HEADER, settings, {}, imported=True)
    return settings.n_ev


def _settings(given: InputFile, N: int | None, output: Path) -> Settings:
    """One input file serves all their programs. A table of work shows which of them ran."""
    work = given.file("work_file", "work.dat")
    has_evolved = work.exists() or given.file("intwork_file", "intwork.dat").exists()
    if has_evolved or not given.number(given.dialect.updates):
        method = given.evolution_method()
    else:
        method = given.chain_method()
    nodes = given.translate(method, N, "imported")
    if method == given.evolution_method():
        with suppress(InputError):  # Only for the record: the analysis does not need it.
            nodes["protocol"] = given.protocol(None)
    elif given.has_run_with_bias():
        nodes["multicanonical"] = _potential(given, method)
    settings = resolve(nodes, str(given.path)).settings
    every = max(1, given.number("meas_cool_every", 1))
    return replace(
        settings, output=str(output), cooling_steps=settings.cooling_steps // every * every
    )


def _potential(given: InputFile, method: str) -> Node:
    if method == "ptbc":
        raise InputError(
            f"{given.path}: this multicanonical run has several replicas, whose swaps leave the "
            "charges behind, so its weights are unknown. Import a run with one replica."
        )
    node = given.potential()
    log.warning(
        "This is a multicanonical run. Its W is -V(Q), with the V of %s.", given.potential_file()
    )
    return node


def _find_input(source: Path) -> Path:
    """By its content, since it may have any name."""
    if not source.is_dir():
        raise InputError(f"{source}: does not exist. Give the folder of a run.")

    def looks_right(path: Path) -> bool:
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            return False
        with open(path, "rb") as file:
            head = file.read(65536).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
        keys = (b"size", b"beta")
        return all(re.search(rb"(^|[\r\n])\s*%b[\s\xc2\xa0]+[+\d.]" % key, head) for key in keys)

    found = [path for path in sorted(source.iterdir()) if looks_right(path)]
    if len(found) != 1:
        names = ", ".join(path.name for path in found) or "none"
        raise InputError(f"{source}: should hold one input file, but has {names}. Give its path.")
    return found[0]
