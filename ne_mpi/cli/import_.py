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
    parser.add_argument(
        "--method",
        choices=("jarzynski", "ptbc", "periodic", "beta"),
        help="which of their programs ran, if the outputs do not show it",
    )


def execute(args: Namespace) -> None:
    count = api.import_run(args.folder, args.output, N=args.N, method=args.method)
    print(f"{args.output}: {count} evolutions")
