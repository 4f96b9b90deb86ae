"""Measure stored configurations, ours or another program's.

With -o, all of a run, a folder or several files become a new run for `analyze`. The same command
goes on from wherever the last one stopped, and does only what is new. Without -o, the values of one
file are printed. The plaquette is taken before smoothing, and the charges and E_clover after it.
"""

import json
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ne_mpi.cli import options
from ne_mpi.errors import InputError

if TYPE_CHECKING:
    from ne_mpi.config.reader import Nodes


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="SOURCE",
        help="a run that has saved its configurations, a folder of gauge files, or such files, "
        "whose format is known by their content",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="RUN", help="the run to write")
    parser.add_argument(
        "--cooling-steps", type=int, metavar="K", help="default: as the run has it, or else 20"
    )
    parser.add_argument(
        "--gradient-flow", type=float, metavar="T", help="flow to this time, in place of cooling"
    )
    options.add_set(
        parser, "a key of the measurement, the precision, or what the files do not state"
    )
    options.add_workers(parser)
    options.add_threads(parser)
    options.add_time_limit(parser)
    options.add_bar(parser)
    options.add_row(parser)
    options.add_L(parser)
    options.add_N(parser, "N, which the files must bear out")
    options.add_json(parser)


def execute(args: Namespace) -> int:
    from ne_mpi.config.reader import parse_overrides
    from ne_mpi.measuring.keys import with_flags

    nodes = with_flags(parse_overrides(args.set), args.cooling_steps, args.gradient_flow)
    return _print_one(args, nodes) if args.output is None else _write_run(args, nodes)


def _print_one(args: Namespace, nodes: "Nodes") -> int:
    from ne_mpi.measuring.field import measure_one

    if len(args.sources) > 1 or os.path.isdir(args.sources[0]):
        raise InputError(
            f"{args.sources[0]}: is not a plain file, or not the only one. Add -o RUN."
        )
    if args.workers is not None or args.time_limit is not None or args.threads != 1:
        raise InputError("--workers, --threads and --time-limit go with -o RUN. Add that.")
    found = measure_one(args.sources[0], nodes, args.row, args.L or (), args.N)
    table = "\n".join(f"{name:<15} {value:.12g}" for name, value in found.items())
    print(json.dumps(found, indent=2) if args.json else table)
    return 0


def _write_run(args: Namespace, nodes: "Nodes") -> int:
    from ne_mpi.measuring.job import launch
    from ne_mpi.measuring.keys import with_lattice
    from ne_mpi.parallel.stopping import WORK_LEFT

    if args.row is not None or args.json:
        raise InputError("--row and --json are for the values of one file. Drop them, or -o.")
    complete = launch(
        args.sources,
        args.output,
        with_lattice(nodes, args.L, args.N),
        workers=args.workers,
        threads=args.threads,
        time_limit=args.time_limit,
        began=args.began,
        bar=args.bar,
        owns_process=True,
    )
    return WORK_LEFT if complete is False else 0
