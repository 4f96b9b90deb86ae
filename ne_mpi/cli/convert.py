"""Turn the authors' input file into a config, or a configuration into another format.

Which of the two it is follows from FILE.
"""

import logging
import os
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
    from ne_mpi.storage.export import require_writable

    if os.path.lexists(args.output):
        raise InputError(f"{args.output}: exists already. Choose a new name.")
    require_writable(args.output)
    is_field = os.path.isfile(args.file) and configurations.is_configuration(args.file)
    if args.format or args.file.suffix == ".h5" or (is_field and configurations.is_ours(args.file)):
        wanted = args.format or _DEFAULT_FORMAT
        L = args.L or ()
        configurations.convert_configuration(args.file, args.output, wanted, args.row, L, args.N)
        _warn_of_unused(args, _ONLY_FOR_INPUT_FILES, "a configuration")
    elif is_field:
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
