"""Arguments that several commands share."""

from argparse import ArgumentParser


def add_config(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("config", metavar="CONFIG", help=what)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a config key; repeatable",
    )
    parser.add_argument(
        "--workers",
        type=int,
        metavar="K",
        help="local processes (default: the usable cores); ignored under an MPI launcher",
    )


def add_discard(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--discard",
        type=int,
        default=0,
        metavar="K",
        help="leave out the first K evolutions of each chain",
    )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object instead of a table"
    )


def add_row(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--row",
        type=int,
        default=0,
        metavar="K",
        help="which configuration of a file of records (default: 0)",
    )


def add_N(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--N", type=int, help="N, if no log or configuration beside the input file shows it"
    )
