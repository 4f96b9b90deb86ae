"""Train a flow for the evolutions of a config, and write the config with the flow in it."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ne_mpi.cli.options import add_config


def configure(parser: ArgumentParser) -> None:
    add_config(parser, "a complete config")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the config to write"
    )
    parser.add_argument(
        "--budget",
        "--time-limit",
        metavar="HH:MM:SS",
        help="wall time to spend (default: 5 minutes)",
    )


def execute(args: Namespace) -> None:
    from ne_mpi.config.reader import parse_overrides
    from ne_mpi.training.launch import launch

    overrides = parse_overrides(args.set)
    if summary := launch(args.config, overrides, args.output, args.workers, args.budget):
        print(summary)
