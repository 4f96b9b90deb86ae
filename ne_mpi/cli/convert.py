"""Turn the authors' input file into a config, or a configuration into another format.

Which of the two it is follows from FILE.
"""

import logging
import os
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ne_mpi.cli.options import WritableFormats, add_format, add_L, add_N, add_row
from ne_mpi.errors import InputError

_DEFAULT_FORMAT = "authors"
_ONLY_FOR_INPUT_FILES = ("protocol", "method")
_ONLY_FOR_CONFIGURATIONS = ("row", "L")
log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="their input file, or any file that `measure` reads"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="NEW", help="the file to write"
    )
    add_format(
        parser, f"of a configuration: %(choices)s (default for a file of ours: {_DEFAULT_FORMAT})"
    )
    parser.add_argument(
        "--protocol",
        type=Path,
        metavar="FILE",
        help="their protocol file (default: `protocol` beside the input file)",
    )
    parser.add_argument(
        "--method",
        choices=("jarzynski", "ptbc", "periodic", "beta"),
        help="default: what the input file's counts suggest",
    )
    add_N(parser, "N, if nothing beside an input file shows it; a configuration must bear it out")
    add_row(parser)
    add_L(parser)


def execute(args: Namespace) -> None:
    from ne_mpi.storage import configurations
    from ne_mpi.storage.authors.convert import convert_input

    _require_new_file(args.output)
    kind = configurations.format_of(args.file) if os.path.isfile(args.file) else None
    if args.format or kind == configurations.OURS or args.file.suffix == ".h5":
        wanted = args.format or _DEFAULT_FORMAT
        L = args.L or ()
        configurations.convert_configuration(args.file, args.output, wanted, args.row, L, args.N)
        _warn_of_unused(args, _ONLY_FOR_INPUT_FILES, "a configuration")
    elif kind:
        choices = ", ".join(WritableFormats())
        raise InputError(f"{args.file}: is a configuration. Give the --format to write: {choices}.")
    else:
        convert_input(args.file, args.output, args.N, args.method, args.protocol)
        _warn_of_unused(args, _ONLY_FOR_CONFIGURATIONS, "an input file")
    print(args.output)


def _warn_of_unused(args: Namespace, flags: tuple[str, ...], kind: str) -> None:
    for flag in flags:
        if getattr(args, flag) is not None:
            log.warning("--%s has no effect, as %s is %s. Drop it.", flag, args.file, kind)


def _require_new_file(path: Path) -> None:
    """Refuse a path that cannot be written before a large field is read. Nothing is left behind.

    Folders that are missing will be made, so the nearest one that exists is tried.
    """
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already. Choose a new name.")
    try:
        whole = path.absolute()
        folder = next(parent for parent in whole.parents if os.path.lexists(parent))
        # Only trying shows what a file system allows, such as how long a name may be.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as trial:
            for name in whole.relative_to(folder).parts:
                Path(trial, name).touch()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Choose another --output."
        ) from None
