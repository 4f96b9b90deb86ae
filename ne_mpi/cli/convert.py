"""Turn the authors' input file into a config, or a configuration into another format.

Which of the two it is follows from FILE.
"""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ne_mpi.cli.options import add_L, add_N, add_row
from ne_mpi.errors import InputError


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="their input file, or any file that `measure` reads"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="NEW", help="the file to write"
    )
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=("ildg", "nersc", "openqcd", "authors"),
        help="of a configuration (default for an .h5 file of ours: authors)",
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
    add_N(parser)
    add_row(parser)
    add_L(parser)


def execute(args: Namespace) -> None:
    from ne_mpi.storage import configurations
    from ne_mpi.storage.authors.convert import convert_input

    if os.path.lexists(args.output):
        raise InputError(f"{args.output}: exists already. Choose a new name.")
    kind = configurations.format_of(args.file) if os.path.isfile(args.file) else None
    if args.format or kind == configurations.OURS or args.file.suffix == ".h5":
        found, arrays = configurations.read_as_flagged(args.file, args.row, args.L or (), args.N)
        configurations.write_configuration(
            args.output, found.model, arrays, args.format or "authors"
        )
    elif kind:
        raise InputError(f"{args.file}: is a configuration. Give the --format to write.")
    else:
        convert_input(args.file, args.output, args.N, args.method, args.protocol)
    print(args.output)
