"""A rank's finished records. They go to rank 0 in batches, so that it has few letters to read."""

from collections.abc import Callable

import numpy as np

from ne_mpi.parallel import messages as m
from ne_mpi.records import Record, as_columns

_FULL_BYTES = 2**20


class Outbox:
    def __init__(self, every: float, send: m.Send, clock: Callable[[], float]) -> None:
        self._every = every
        self._send = send
        self._clock = clock
        self._records: list[Record] = []
        self._sent_at = clock()

    def add(self, record: Record) -> None:
        if self._records and record.keys() != self._records[0].keys():  # A batch is one table.
            self.send()
        self._records.append(record)
        size = sum(getattr(value, "nbytes", 8) for value in record.values())
        if size * len(self._records) >= _FULL_BYTES:
            self.send()

    def send_if_due(self) -> None:
        if self._clock() - self._sent_at >= self._every:
            self.send()

    def send(self) -> None:
        if not (records := self._records):
            return
        if len(records) == 1:  # It may hold a whole field, so make no copy.
            columns = {name: np.asarray(value)[None] for name, value in records[0].items()}
        else:
            columns = as_columns(records)
        self._send(m.COORDINATOR, m.Results(columns))
        self._records = []
        self._sent_at = self._clock()
