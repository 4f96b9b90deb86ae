"""Plan a run from rules and short pilots, and write the plan as a config with all its keys."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ne_mpi.cli.options import add_config, add_threads


def configure(parser: ArgumentParser) -> None:
    add_config(parser, "a config or campaign file with at least the keys of the physics")
    add_threads(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the config to write"
    )
    parser.add_argument(
        "--budget",
        "--time-limit",
        metavar="HH:MM:SS",
        help="the most wall time for the pilots (default: as long as they need)",
    )


def execute(args: Namespace) -> None:
    from ne_mpi.config.reader import parse_overrides
    from ne_mpi.tuning.launch import launch

    overrides = parse_overrides(args.set)
    if plan := launch(args.config, overrides, args.output, args.workers, args.budget, args.threads):
        print(plan)
