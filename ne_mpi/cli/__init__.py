"""The command line. Each command is a file with `configure(parser)` and `execute(args)`."""

import argparse
import logging
import os
import sys
import time
from collections.abc import Sequence
from typing import NoReturn

from ne_mpi.cli import (
    analyze,
    convert,
    export,
    fit,
    import_,
    measure,
    report,
    run,
    status,
    train,
    tune,
)
from ne_mpi.errors import InputError, RunError
from ne_mpi.parallel.launcher import OwnLaunchError, launched_rank
from ne_mpi.terminal import Forgiving, drop_unwritable_output, open_closed_streams
from ne_mpi.threads import limit_threads_at_import
from ne_mpi.version import __version__

_COMMANDS = {
    "run": run,
    "status": status,
    "analyze": analyze,
    "export": export,
    "report": report,
    "fit": fit,
    "tune": tune,
    "train": train,
    "measure": measure,
    "import": import_,
    "convert": convert,
}
_EPILOG = """\
`ne-mpi CONFIG` is short for `ne-mpi run CONFIG`. Each command has its own --help.
Exit status: 0 finished, 2 bad input, 75 stopped cleanly with work left, 1 failed."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ne-mpi",
        description="Periodic lattice ensembles without topological freezing.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ne-mpi {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        text = module.__doc__ or ""
        # A prefix that works today would break as soon as a second flag shares it.
        own = commands.add_parser(
            name, help=text.split("\n")[0], description=text, allow_abbrev=False
        )
        module.configure(own)
        own.set_defaults(execute=module.execute, began=time.time())
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    limit_threads_at_import()
    os.environ.pop("MPLBACKEND", None)  # No command opens a window.
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words and words[0] not in (*_COMMANDS, "-h", "--help", "--version"):
        words.insert(0, "run")
    _set_up_output()
    try:
        args = _parser().parse_args(words)
        code = _execute(args)
        if args.execute is not run.execute and sys.stdout:
            sys.stdout.flush()  # Results that cannot be written are a failure.
        return code
    except InputError as error:
        if launched_rank() == 0 or isinstance(error, OwnLaunchError):
            print(error, file=Forgiving(sys.stderr))
        else:
            time.sleep(1)  # Or the launcher may kill rank 0 before it has spoken.
        return 2
    except BrokenPipeError:  # As under `| head`.
        return 1
    except (RunError, OSError) as error:
        print(f"ne-mpi: {error}", file=Forgiving(sys.stderr))
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        drop_unwritable_output()


def _execute(args: argparse.Namespace) -> int:
    """The long commands catch signals, and a stop by any of them is a clean one."""
    try:
        return int(args.execute(args) or 0)
    except KeyboardInterrupt:
        if args.execute not in (run.execute, measure.execute, tune.execute, train.execute):
            raise
    from ne_mpi.parallel.stopping import WORK_LEFT

    print("Stopped with work left. Run the same command again.", file=Forgiving(sys.stderr))
    return WORK_LEFT


def _set_up_output() -> None:
    open_closed_streams()
    if hasattr(sys.stdout, "reconfigure"):  # A batch job's locale may lack Greek letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    log = logging.getLogger("ne_mpi")
    log.handlers = [logging.StreamHandler(Forgiving(sys.stderr))]
    log.handlers[0].setFormatter(_Formatter())
    log.setLevel(logging.INFO)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
