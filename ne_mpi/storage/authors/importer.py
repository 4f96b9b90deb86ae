"""Turn a folder of their outputs into a run."""

import logging
import os
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.keys.document import Node
from ne_mpi.keys.paths import Table
from ne_mpi.records import Columns, join_columns
from ne_mpi.storage import folder, segments
from ne_mpi.storage.authors import gauge_run, side_files, spin_run, translation
from ne_mpi.storage.authors.input_file import GAUGE, InputFile, read_real
from ne_mpi.storage.authors.methods import method_that_ran
from ne_mpi.storage.authors.translation import EVOLUTIONS, theory_keys
from ne_mpi.storage.checksummed import write_checksummed
from ne_mpi.storage.export import require_writable
from ne_mpi.storage.lock import claimed

log = logging.getLogger(__name__)
_RECORDS = Path(segments.FOLDER, "imported-0-000000.h5")
_HEAD_BYTES = 65536
_THEIR_EXAMPLE = "template_input.example"
"""Each gauge program leaves this behind when it is called without arguments."""


def import_folder(source: Path, output: Path, N: int | None, method: str | None = None) -> int:
    """`source` is the folder or its input file. Return the number of evolutions."""
    _require_free(output)
    with folder.readable(source):
        given = InputFile(source if source.is_file() else _find_input(source))
        if (beta := side_files.beta_that_ran(given)) is not None:
            given.prefer("beta", beta)
        setup = setup_of(given, N, method)
        potential = _potential(given, setup.method.name)
        reader = gauge_run if given.dialect is GAUGE else spin_run
        chains = reader.read_chains(given, setup, potential)
        side_files.compare_with_log(given)
    if not chains:
        raise InputError(f"{source}: holds no measurement that all tables have. Check the tables.")
    columns = _as_records(chains, setup.theory.volume)
    setup = setup.changed(
        chains=len(chains),
        n_ev=len(columns["W"]),
        output=str(output),
        multicanonical=potential or "none",
    )
    if potential and given.dialect is GAUGE:
        setup = setup.changed(bias_cooling=0)
    _write(output, setup, columns)
    for note in given.surprises():
        log.warning("%s", note)
    return setup.n_ev


def setup_of(given: InputFile, N: int | None, method: str | None) -> Setup:
    """The set-up of a run that is over. So only keys that bear on its results can be refused."""
    N = side_files.find_N(given, N)
    theory_keys(given)  # It may refuse. That comes first, since such tables may differ as well.
    method = method_that_ran(given, method)
    keys = translation.common_keys(given, method, N)
    keys["seed"] = translation.seed(given) if given.dialect.seed in given else 0
    keys |= {"n_ev": 1, "output": "imported"}  # Until the tables are read.
    if method in ("jarzynski", "ptbc"):
        keys["L_d"] = _defect_side(given, method)
    if method == "ptbc":
        keys |= _replica_keys(given)
    if method in EVOLUTIONS and given.number(given.dialect.has_protocol):
        keys |= _protocol_keys(given, method)
    return translation.as_setup(given, keys)


def _defect_side(given: InputFile, method: str) -> int:
    """All measurements are of periodic fields, so the defect matters to ΔF alone."""
    side = translation.nearest_cube(given)
    sides = translation.defect_sides(given)
    lattice = [given.count("size", word) for word in given.words("size")]
    direction = given.number("defect_dir")
    is_turned = lattice[direction : direction + 1] != lattice[:1]
    if method == "jarzynski" and (set(sides) != {side} or is_turned):
        given.note(
            f"{given.place('defect_size')}: the defect of {'x'.join(map(str, sides))} links across "
            f"direction {direction} is recorded as L_d = {side}. ΔF is that of their defect, so "
            "do not combine it with that of another shape."
        )
    return side


def _replica_keys(given: InputFile) -> dict[str, Any]:
    """The couplings are only for the record, which holds none in an order that we do not run."""
    couplings = translation.couplings_of_replicas(given)
    c = [read_real(given.dialect.replicas, word) for word in couplings]
    if len(c) == given.replicas and all(a > b >= 0 for a, b in pairwise(c)):
        return {"replicas": c}
    return {}


def _protocol_keys(given: InputFile, method: str) -> dict[str, Any]:
    """The analysis needs only the end of the protocol. The way there is for the record."""
    path = given.file("protocol_file")
    try:
        keys = translation.protocol_keys(given, method, path)
    except InputError:
        cause = f"{path}: is missing, or is not the protocol of this run."
        if method == "beta":
            raise InputError(f"{cause} Its last value is the run's β, so put it there.") from None
        given.note(f"{cause} No result depends on it.")
        return {}
    protocol: Node = keys["protocol"]
    fractions = [read_real("a step", step) for step in protocol.elements("the protocol")]
    if fractions[-1] == 1 and not all(0 <= fraction <= 1 for fraction in fractions):
        del keys["protocol"]
    return keys


def _potential(given: InputFile, method: str) -> Table:
    """Empty unless the run was multicanonical."""
    if method in EVOLUTIONS:
        return ()
    path = given.file("topo_potential_file")
    if not side_files.ran_with_bias(given):
        if path.is_file() and not side_files.program(given):
            raise InputError(
                f"{path}: may have biased this run, but no log or table of acceptances shows it. "
                "Put either beside the input file, or move the potential away if it was not used."
            )
        return ()
    if given.replicas > 1:
        raise InputError(
            f"{given.path}: this multicanonical run has several replicas, whose swaps leave the "
            "charges behind, so its weights are unknown. Import a run with one replica."
        )
    given.note(f"This is a multicanonical run. Its W is -V(Q), with the V of {path}.")
    title = side_files.program(given) if given.dialect is GAUGE else ""
    if title and "multicanoni" not in title:
        raise InputError(
            f"{given.file('log_file')}: is of a run without a bias, unlike "
            f"{given.file('multicanonic_acc_file')}. Move away the one that is of another run."
        )
    return translation.potential(given)


def _as_records(chains: list[Columns], volume: int) -> Columns:
    for number, chain in enumerate(chains):
        size = len(chain["energy"])
        chain.setdefault("W", np.zeros(size))
        chain["chain"] = np.full(size, number)
        chain["index"] = np.arange(size)
        chain["volume"] = np.full(size, volume)
    return join_columns(chains)


def _require_free(output: Path) -> None:
    """What an import has left that was stopped before it wrote the header may be replaced."""
    with folder.readable(output):
        present = {path.relative_to(output) for path in output.glob("[!.]*")}
        present |= {path.relative_to(output) for path in output.glob("*/[!.]*")}
        if present - {_RECORDS, _RECORDS.parent} or (
            os.path.lexists(output) and not output.is_dir()
        ):
            raise InputError(f"{output}: exists already. Choose a new folder.")
    require_writable(output / folder.HEADER)


def _write(output: Path, setup: Setup, columns: Columns) -> None:
    job = {"job": "imported", "job_records": setup.n_ev, "job_seconds": 1.0, "imported": True}
    with claimed(output):
        _require_free(output)
        write_checksummed(output / _RECORDS, setup, columns, **job)
        write_checksummed(output / folder.HEADER, setup, {}, imported=True)


def _find_input(source: Path) -> Path:
    """By its content, since it may have any name."""
    if not source.is_dir():
        raise InputError(f"{source}: does not exist. Give the folder of a run.")
    found = [path for path in sorted(source.iterdir()) if _looks_like_input(path)]
    if len(found) > 1:
        found = [path for path in found if path.name != _THEIR_EXAMPLE]
    if len(found) != 1:
        names = ", ".join(path.name for path in found) or "none"
        raise InputError(f"{source}: should hold one input file, but has {names}. Give its path.")
    return found[0]


def _looks_like_input(path: Path) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    # Without its zeros and marks, UTF-16 reads like ASCII.
    head = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    # Only keys and their numbers may come first on the line, which rules out prose and comments.
    pattern = rb"(^|[\r\n])[ \t]*(\w+([ \t]+[-+\d.]+)+[ \t]+)*%b[\s\xc2\xa0]+[+\d.]"
    return all(re.search(pattern % key, head) for key in (b"size", b"beta"))
