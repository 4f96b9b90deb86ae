"""Print the observables of one stored configuration, ours or another program's.

The energy, the plaquette and G are taken before smoothing, and the charges and E_clover after it.
"""

import json
from argparse import ArgumentParser, Namespace

from ne_mpi import api
from ne_mpi.cli.options import add_json, add_L, add_N, add_row


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a checkpoint, a file of records with configurations, or another program's "
        "configuration, whose format is known by its content",
    )
    parser.add_argument("--cooling-steps", type=int, metavar="K", help="default: 20")
    parser.add_argument(
        "--gradient-flow", type=float, metavar="T", help="flow to this time, in place of cooling"
    )
    add_row(parser)
    add_L(parser)
    add_N(parser, "N, which the file must bear out")
    add_json(parser)


def execute(args: Namespace) -> None:
    found = api.measure(
        args.file,
        cooling_steps=args.cooling_steps,
        gradient_flow=args.gradient_flow,
        row=args.row,
        L=args.L,
        N=args.N,
    )
    table = "\n".join(f"{name:<15} {value:.12g}" for name, value in found.items())
    print(json.dumps(found, indent=2) if args.json else table)
