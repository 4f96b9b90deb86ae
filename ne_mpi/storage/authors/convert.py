"""From their input file to one of our configs."""

import logging
from pathlib import Path

from ne_mpi.config.paths import require_files
from ne_mpi.config.reader import resolve
from ne_mpi.config.writer import write_config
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
    config = resolve(nodes, str(path))
    with config.blaming():
        require_files(config.settings)
    notes = [f"Not carried over: {line}." for line in given.not_honoured()]
    write_config(
        config.settings, target, "\n".join(["Converted from the authors' input file.", *notes])
    )
    for note in notes:
        log.warning(note)
