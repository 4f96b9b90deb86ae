"""Release 1.0, taken from this repository's history, to be timed in turn with today's code."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from benchmarks.timing import CONFIGS, Timer

_COMMIT = "01bff6ccfa35c6f7a1315d66149439b583c27d61"
_SERVING_TIMES = """
import json, sys
from benchmarks.kernels import update_timer
measure = update_timer(**json.loads(sys.argv[1]))
for _ in sys.stdin:
    print(measure(), flush=True)
"""


class Release:
    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.folder, self._stack = folder, stack

    def update_timer(self, **changes: Any) -> Timer:
        """Its own `kernels.update_timer`, in a process that waits between the timings."""
        process = subprocess.Popen(
            [sys.executable, "-c", _SERVING_TIMES, json.dumps(changes)],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(self.folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._stack.enter_context(process)

        def measure() -> float:
            assert process.stdin and process.stdout
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        return measure


@contextmanager
def first_release() -> Iterator[Release]:
    git = ["git", "-C", str(CONFIGS.parent), "archive", _COMMIT]
    archive = subprocess.run(git, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Release(Path(folder), stack)
