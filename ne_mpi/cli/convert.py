"""Turn the authors' input file into a config, or one of our configurations into their format.

Which of the two it is follows from FILE.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ne_mpi.cli.options import add_N, add_row
from ne_mpi.errors import InputError


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="their input file, or an .h5 file of ours"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="NEW", help="the file to write"
    )
    parser.add_argument(
        "--protocol",
        type=Path,
        metavar="FILE",
        help="their protocol file (default: `protocol` beside the input file)",
    )
    parser.add_argument(
        "--method",
        choices=("jarzynski", "ptbc", "periodic"),
        help="default: what the input file's counts suggest",
    )
    add_N(parser)
    add_row(parser)


def execute(args: Namespace) -> None:
    from ne_mpi.storage.authors.convert import convert_configuration, convert_input

    if args.output.exists():
        raise InputError(f"{args.output}: exists already. Choose a new name.")
    if args.file.suffix == ".h5":
        convert_configuration(args.file, args.output, args.row)
    else:
        convert_input(args.file, args.output, args.N, args.method, args.protocol)
    print(args.output)
