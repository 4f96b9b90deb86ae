"""Between their files and ours."""

import logging
from pathlib import Path

from ne_mpi.config.reader import resolve
from ne_mpi.config.writer import write_config
from ne_mpi.errors import InputError
from ne_mpi.storage.authors.configuration import write_authors_configuration
from ne_mpi.storage.authors.input_file import InputFile
from ne_mpi.storage.configurations import read_configuration

log = logging.getLogger(__name__)


def convert_input(
    path: Path, target: Path, N: int | None, method: str | None, protocol: Path | None
) -> None:
    given = InputFile(path)
    method = method or given.guess_method()
    nodes = given.translate(method, N, f"runs/{target.stem}") | {"start": given.start()}
    if method == "jarzynski":
        nodes["protocol"] = given.protocol(protocol)
    settings = resolve(nodes, str(path)).settings
    notes = [f"Not carried over: {line}." for line in given.not_honoured()]
    write_config(settings, target, "\n".join(["Converted from the authors' input file.", *notes]))
    for note in notes:
        log.warning(note)


def convert_configuration(path: Path, target: Path, row: int) -> None:
    settings, arrays = read_configuration(path, row)
    if settings.model != "cpn":
        raise InputError(f"{path}: is of the model {settings.model}. Their format holds cpn only.")
    write_authors_configuration(target, arrays["z"], arrays["U"])
