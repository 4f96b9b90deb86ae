"""Show the progress of runs or whole campaigns, live or not."""

import json
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path

from ne_mpi.cli.options import add_json


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "runs", nargs="+", type=Path, metavar="RUN", help="output folders, or configs or campaigns"
    )
    add_json(parser)


def execute(args: Namespace) -> None:
    from ne_mpi.production.status import statuses

    found = list({s.run: s for path in args.runs for s in statuses(path)}.values())
    for cause in (cause for status in found for cause in status.damaged):
        print(f"Warning: {cause}", file=sys.stderr)
    done = sum(s.done for s in found)
    n_ev = sum(s.n_ev for s in found)
    if args.json:
        campaign = {"done": done, "n_ev": n_ev, "runs": [asdict(status) for status in found]}
        print(json.dumps((asdict(found[0]) if len(found) == 1 else {}) | campaign, indent=2))
        return
    rows = [("run", "state", "done", "ev/s", "time left")]
    for s in found:
        left = str(timedelta(seconds=round(s.seconds_left))) if s.seconds_left else "-"
        rows.append(
            (s.run, s.state, f"{s.done}/{s.n_ev}", f"{s.rate:.3g}" if s.rate else "-", left)
        )
    if len(found) > 1:
        rows.append(("all", "", f"{done}/{n_ev}", "", ""))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
