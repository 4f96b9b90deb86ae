"""From their input file to one of our configs."""

import logging
from dataclasses import replace
from pathlib import Path

from ne_mpi.config.paths import require_files
from ne_mpi.config.reader import resolve
from ne_mpi.config.writer import write_config
from ne_mpi.storage.authors.dialects import SPINS
from ne_mpi.storage.authors.input_file import InputFile

log = logging.getLogger(__name__)


def convert_input(
    path: Path, target: Path, N: int | None, method: str | None, protocol: Path | None
) -> None:
    given = InputFile(path)
    method = method or given.guess_method()
    nodes = given.translate(method, N, f"runs/{target.stem}") | {"start": given.start()}
    if method in ("jarzynski", "beta"):
        nodes["protocol"] = given.protocol(protocol)
    elif given.has_run_with_bias() or (given.dialect is SPINS and given.potential_file().is_file()):
        nodes["multicanonical"] = given.potential()
    config = resolve(nodes, str(path))
    with config.blaming():
        require_files(settings := config.settings)
    if settings.is_biased:
        settings = replace(settings, multicanonical=str(given.potential_file()))
        log.warning("The run is multicanonical, with the V of %s.", settings.multicanonical)
    notes = [f"Not carried over: {line}." for line in given.not_honoured()]
    write_config(settings, target, "\n".join(["Converted from the authors' input file.", *notes]))
    for note in notes:
        log.warning(note)
