"""Turn outputs of the authors' program into a run for analyze and report."""

from argparse import ArgumentParser, Namespace

from ne_mpi import api
from ne_mpi.cli.options import add_N


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        help="the folder with their input file and outputs, or that input file",
    )
    parser.add_argument("-o", "--output", required=True, metavar="RUN", help="a new folder")
    add_N(parser)


def execute(args: Namespace) -> None:
    print(f"{args.output}: {api.import_run(args.folder, args.output, N=args.N)} evolutions")
