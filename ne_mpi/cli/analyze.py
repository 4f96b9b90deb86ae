"""Print the results with their errors, and say why any are withheld.

Several independent runs at one physics point are combined. A campaign gets a row for each point.
"""

import json
from argparse import ArgumentParser, Namespace

from ne_mpi import api
from ne_mpi.cli.options import add_discard, add_json


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="a run or a campaign")
    add_discard(parser)
    add_json(parser)


def execute(args: Namespace) -> None:
    results = api.analyze(*args.runs, discard=args.discard)
    print(json.dumps(results.as_dict(), indent=2, allow_nan=False) if args.json else results)
