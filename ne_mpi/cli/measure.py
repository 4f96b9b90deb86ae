"""Print the observables of one stored configuration, ours or the authors'.

The energy and G are taken before cooling, and the charges after it.
"""

import json
from argparse import ArgumentParser, Namespace

from ne_mpi import api
from ne_mpi.cli.options import add_json, add_row


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a checkpoint, a file of records with configurations, or the authors' conf.dat",
    )
    parser.add_argument("--cooling-steps", type=int, default=20, metavar="K", help="default: 20")
    add_row(parser)
    add_json(parser)


def execute(args: Namespace) -> None:
    found = api.measure(args.file, cooling_steps=args.cooling_steps, row=args.row)
    table = "\n".join(f"{name:<15} {value:.12g}" for name, value in found.items())
    print(json.dumps(found, indent=2) if args.json else table)
