"""Arguments that several commands share."""

import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterator


def add_config(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("config", metavar="CONFIG", help=what)
    add_set(parser, "override a config key")
    add_workers(parser)


def add_set(parser: ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help=f"{what}; repeatable"
    )


def add_workers(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--workers",
        type=int,
        metavar="K",
        help="local processes (default: the usable cores); ignored under an MPI launcher",
    )


def add_time_limit(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit", metavar="HH:MM:SS", help="stop cleanly before this much wall time"
    )


def add_bar(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--bar",
        action="store_true",
        help="draw the progress bar even without a terminal, as under mpirun",
    )


def add_format(parser: ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--format", type=str.lower, choices=WritableFormats(), metavar="F", help=what
    )


class WritableFormats:
    """The choices of --format. They are looked up late, or every command would load NumPy."""

    def __iter__(self) -> Iterator[str]:
        from ne_mpi import formats

        return iter(formats.choices())


def add_threads(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        type=int,
        default=1,
        metavar="K",
        help="threads for the sweeps of each rank (default: 1); no result depends on it",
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
        metavar="K",
        help="which configuration of a file that holds several (default: 0, with a warning)",
    )


def add_N(
    parser: ArgumentParser,
    what: str = "N, if no log or configuration beside the input file shows it",
) -> None:
    parser.add_argument("--N", type=int, help=what)


def add_L(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--L",
        type=_extents,
        metavar="L0,L1,L2,L3",
        help="one side or all extents, time first, for a file that does not state them",
    )


def _extents(text: str) -> tuple[int, ...]:
    """Takes 32,16,16,16 and 32x16x16x16, and a list as a config has it."""
    words = re.split(r"[\s,x]+", text.strip("[]() "))
    if not all(re.fullmatch(r"[0-9]{1,5}", word) for word in words):
        raise ArgumentTypeError(f"{text[:40]!r} is no lattice. Write 16, or 32,16,16,16")
    return tuple(map(int, words))
