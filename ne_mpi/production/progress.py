"""Progress on stderr: a bar on a terminal, and ever rarer plain lines in a batch log."""

import sys
import time
from typing import TextIO, cast

import numpy as np
from tqdm import tqdm

from ne_mpi.terminal import Forgiving

_FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE = 300.0


class Progress:
    def __init__(
        self,
        total: int,
        work_so_far: np.ndarray,
        show_ess: bool,
        bar: bool,
        at_first: str = "thermalising",
    ) -> None:
        self._at_first = at_first
        self._total = total
        self._done = 0
        self._show_ess = show_ess
        self._log_sums = np.full(2, -np.inf)  # Of exp(-W) and exp(-2W).
        self._count(work_so_far)
        self._first: tuple[float, int] | None = None  # The rate leaves out thermalisation.
        self._began = self._written_at = time.monotonic()
        self._bar = None
        self._stream = Forgiving(sys.stderr)
        if bar or self._stream.isatty():
            self._bar = tqdm(
                total=total,
                initial=self._done,
                unit="ev",
                smoothing=0.02,
                mininterval=0.2,
                file=cast(TextIO, self._stream),
                dynamic_ncols=True,
            )

    def add(self, work: np.ndarray) -> None:
        self._count(work)
        self._first = self._first or (time.monotonic(), self._done)
        if self._bar is not None:
            self._bar.set_postfix_str(self._ess(), refresh=False)
            self._bar.update(len(work))

    def drop(self, count: int) -> None:
        """Take so many rows off the expected total."""
        self._total -= count
        if self._bar is not None:
            self._bar.total = self._total

    def tick(self) -> None:
        """Show the progress if it is time, so that a long thermalisation does not look dead."""
        now = time.monotonic()
        if self._bar is not None:
            silence = 1.0
        else:
            silence = min(max((now - self._began) / 3, _FIRST_LINE_SECONDS), _LONGEST_SILENCE)
        if now - self._written_at >= silence:
            self._written_at = now
            self._show()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        else:
            self._show()

    def _count(self, work: np.ndarray) -> None:
        """The sums are kept as logarithms, since exp(-W) overflows."""
        self._done += len(work)
        if len(work):
            new = np.logaddexp.reduce([-work, -2 * work], axis=1)
            self._log_sums = np.logaddexp(self._log_sums, new)

    def _ess(self) -> str:
        if not (self._show_ess and self._done):
            return ""
        return f"ESS {np.exp(2 * self._log_sums[0] - self._log_sums[1]) / self._done:.2f}"

    def _show(self) -> None:
        if self._bar is not None:
            self._bar.refresh()
            return
        now = time.monotonic()
        parts = [f"{self._done}/{self._total} after {tqdm.format_interval(now - self._began)}"]
        if self._first and self._done > self._first[1]:
            rate = (self._done - self._first[1]) / (now - self._first[0])
            left = tqdm.format_interval((self._total - self._done) / rate)
            parts += [f"{rate:.3g} ev/s", f"{left} left"]
        parts.append(self._ess() if self._done else self._at_first)
        print(", ".join(filter(None, parts)), file=self._stream, flush=True)
