"""Write an HTML page of results, with each figure also as PDF and PNG."""

from argparse import ArgumentParser, Namespace

from ne_mpi import api
from ne_mpi.cli.options import add_discard


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "runs", nargs="+", metavar="RUN", help="the output folder of a run or of a campaign"
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="DIR", help="where index.html and the figures go"
    )
    add_discard(parser)


def execute(args: Namespace) -> None:
    print(api.report(*args.runs, output=args.output, discard=args.discard))
