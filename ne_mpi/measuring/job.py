"""One start of a measurement, as rank 0 sees it: deal out what is new, and gather the rows."""

import logging
from collections.abc import Collection
from functools import partial

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.measuring.candidates import left_out
from ne_mpi.measuring.output import Output
from ne_mpi.measuring.source import Source
from ne_mpi.measuring.work import REFUSAL, REMARKS, Measuring
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.team import Team
from ne_mpi.production.foreman import Foreman, Options
from ne_mpi.production.progress import Progress
from ne_mpi.records import FINGERPRINT, SOURCE_KEY, Columns
from ne_mpi.storage.lock import Lock
from ne_mpi.storage.segments import SegmentWriter

_LONGEST_BATCH = 64
_BATCHES_PER_RANK = 8
_MOST_REMARKS = 5
log = logging.getLogger(__name__)


class Job(Foreman):
    def __init__(
        self,
        team: Team,
        lock: Lock,
        options: Options,
        source: Source,
        output: Output,
        carried: Collection[str],
    ) -> None:
        """`carried` are the columns of the source that the rows keep."""
        self._source = source
        self._output = output
        self._carried = [name for name in carried if name in source.columns]
        self._roster, stored_W = output.open(source)
        self._new = self._unmeasured()
        self._batch = min(1 + len(self._new) // (_BATCHES_PER_RANK * team.size), _LONGEST_BATCH)
        self._refusals: list[str] = []
        self._remarks = 0
        table = self._write_listing()
        numbers = zip(table["chain"].tolist(), table["index"].tolist(), strict=True)
        self._first_numbers = dict(zip(table[SOURCE_KEY].tolist(), numbers, strict=True))
        log.info("%s: %d new field(s) on %d rank(s).", output.path, len(self._new), team.size)
        total = len(stored_W) + len(self._new)
        progress = Progress(total, stored_W, output.setup.method.has_work, options.bar, "measuring")
        writer = SegmentWriter(output.path, output.setup, lock.job, **output.attributes)
        super().__init__(team, lock, options, writer, progress)

    def measure(self, setup: Setup) -> bool:
        """Return whether all is done."""
        items = [self._source.items[k] for k in self._new]
        batches = [items[k : k + self._batch] for k in range(0, len(items), self._batch)]
        todo = {number: Todo(0, len(batch)) for number, batch in enumerate(batches)}
        complete = self.run(todo, partial(Measuring, setup, batches))
        if complete and not self._roster.fingerprints:
            raise InputError(f"{self._refusals[0]} No other field is sound either.")
        for warning in self._roster.repeats():
            log.warning("%s", warning)
        if self._remarks > _MOST_REMARKS:
            log.warning("%d more file(s) had such warnings.", self._remarks - _MOST_REMARKS)
        return complete

    def gather(self, columns: Columns) -> None:
        """Give each record its place in the ensemble, for the ticket that it comes with."""
        taken = self._new[columns["chain"] * self._batch + columns["index"]]
        keys = [self._source.items[k].key for k in taken]
        if REFUSAL in columns:
            self._refuse(keys, columns[REFUSAL].tolist())
            return
        self._remark(columns.pop(REMARKS).tolist())
        columns |= {name: self._source.columns[name][taken] for name in self._carried}
        chain, index = np.transpose([self._first_numbers.get(key, (0, 0)) for key in keys])
        volume = np.full(len(keys), self._output.setup.theory.volume)
        columns = {"volume": volume} | columns | {"chain": chain, "index": index}
        columns[SOURCE_KEY] = np.array(keys)
        fingerprints = columns[FINGERPRINT].tolist() if FINGERPRINT in columns else keys
        self._roster.fingerprints |= zip(keys, fingerprints, strict=True)
        super().gather(columns)

    def save(self, is_last: bool) -> None:
        """The listing comes first, or a repeated field would count until the next job."""
        if is_last or self._roster.has_changed():
            self._lock.check()
            self._write_listing()
        super().save(is_last)

    def _unmeasured(self) -> np.ndarray:
        """The numbers of these items: one for each key, and those of a file of records together."""
        items = self._source.items
        by_key = {item.key: k for k, item in enumerate(items)}
        new = [k for key, k in by_key.items() if key not in self._roster.fingerprints]
        order = {key: k for k, key in enumerate(self._roster.listing()[SOURCE_KEY].tolist())}
        if items[0].row is None:
            return np.array(sorted(new, key=lambda k: order.get(items[k].key, len(order))), int)
        return np.array(sorted(new, key=lambda k: (items[k].file, items[k].row)), int)

    def _write_listing(self) -> Columns:
        table = self._roster.listing()
        self._output.write_header(table)
        return table

    def _refuse(self, keys: list[int], causes: list[str]) -> None:
        self._roster.refused.update(keys)
        self._progress.drop(len(keys))
        for cause in causes:
            if cause not in self._refusals:  # A file of records is refused for each of its rows.
                self._refusals.append(cause)
                log.warning("%s", left_out(cause))

    def _remark(self, remarks: list[str]) -> None:
        """One program's files all get the same, so a few are enough."""
        for text in filter(None, remarks):
            self._remarks += 1
            if self._remarks <= _MOST_REMARKS:
                for line in text.split("\n"):
                    log.warning("%s", line)
