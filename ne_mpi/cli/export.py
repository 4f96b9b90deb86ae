"""Write a run's evolutions as CSV, or its results for pyerrors."""

from argparse import ArgumentParser, Namespace

from ne_mpi import api


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="the output folder of a run")
    parser.add_argument(
        "--csv", metavar="FILE", help="one row per evolution, sorted, at full precision"
    )
    parser.add_argument(
        "--pyerrors", metavar="FILE", help="a dict of Obs in pyerrors' format; name it *.json.gz"
    )


def execute(args: Namespace) -> None:
    api.export(args.run, csv=args.csv, pyerrors=args.pyerrors)
