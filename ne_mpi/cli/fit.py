"""Fit several runs: to the continuum, to large N, or in imaginary theta.

`continuum` is a line in the square of the spacing. `large-n` is one in 1/N² (1/N for cpn), and in
the spacing too if that varies. `theta` gives chi, b2 and Z from the cumulants of Q. Each writes a
figure as PDF and PNG, and a table as LaTeX and CSV.
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ne_mpi.cli.options import add_discard, add_json


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("kind", metavar="KIND", help="continuum, large-n or theta")
    parser.add_argument(
        "runs", nargs="+", metavar="RUN", help="a run or a campaign: its folder or its config"
    )
    parser.add_argument(
        "--quantity",
        metavar="NAME",
        help="the result to extrapolate, as `analyze --json` names it (default: the "
        "susceptibility in units of the scale)",
    )
    parser.add_argument(
        "--scale",
        metavar="NAME",
        help="the result that measures the spacing, like t0 or sigma (default: the first "
        "that the runs have)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="where the files go (default: fits)"
    )
    add_discard(parser)
    add_json(parser)


def execute(args: Namespace) -> None:
    from ne_mpi.analysis.fits.run import fit

    runs = list(map(Path, args.runs))
    found = fit(args.kind, runs, args.quantity, args.output, args.discard, args.scale)
    print(json.dumps(found.as_dict(), indent=2, allow_nan=False) if args.json else found)
