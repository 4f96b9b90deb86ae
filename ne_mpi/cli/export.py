"""Write a run's evolutions as CSV, its results for pyerrors, or its fields with their weights."""

from argparse import ArgumentParser, Namespace

from ne_mpi import api
from ne_mpi.cli.options import add_format


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="the output folder of a run")
    parser.add_argument(
        "--csv", metavar="FILE", help="one row per evolution, sorted, at full precision"
    )
    parser.add_argument(
        "--pyerrors", metavar="FILE", help="a dict of Obs in pyerrors' format; name it *.json.gz"
    )
    parser.add_argument(
        "--configurations", metavar="DIR", help="a file for each saved field, and weights.csv"
    )
    add_format(parser, "of those files: %(choices)s (default: ildg for sun)")


def execute(args: Namespace) -> None:
    api.export(
        args.run,
        csv=args.csv,
        pyerrors=args.pyerrors,
        configurations=args.configurations,
        format=args.format,
    )
