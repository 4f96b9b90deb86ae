"""Find cheap settings for a physics point from short pilot runs, and write them as a config."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ne_mpi.cli.options import add_config, add_threads


def configure(parser: ArgumentParser) -> None:
    add_config(parser, "a config with at least N, beta and L")
    add_threads(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the config to write"
    )
    parser.add_argument(
        "--budget",
        "--time-limit",
        metavar="HH:MM:SS",
        help="wall time to spend (default: what the point needs, which it prints)",
    )


def execute(args: Namespace) -> None:
    from ne_mpi.config.reader import parse_overrides
    from ne_mpi.tuning.launch import launch

    if summary := launch(
        args.config, parse_overrides(args.set), args.output, args.workers, args.budget, args.threads
    ):
        print(summary)
