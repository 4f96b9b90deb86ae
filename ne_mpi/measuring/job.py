"""`measure SOURCE... -o RUN`: map the measurement over the new fields, and store the rows.

Nothing is written, and no warning printed, before all that can be refused has passed.
"""

import json
import logging
import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.config.reader import Config, Nodes
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError, RunError
from ne_mpi.measuring.field import FieldMeasurement, needs_isotropy, try_out
from ne_mpi.measuring.index import Index
from ne_mpi.measuring.keys import changed, extents_in, say_what_is_assumed
from ne_mpi.measuring.sources import Source, source_of_files, source_of_run
from ne_mpi.parallel.communicator import Communicator, with_communicator
from ne_mpi.parallel.stopping import Stopped, slurm_deadline, stopping_within
from ne_mpi.production.controller import Options, RunController
from ne_mpi.production.job import STOPPED, warn_of_too_few_cores
from ne_mpi.production.launch import deadline_of
from ne_mpi.production.memory import require_memory
from ne_mpi.production.preparation import require_free
from ne_mpi.production.progress import Progress
from ne_mpi.records import BOOKKEEPING, SOURCE_KEY, Columns, Record, as_columns
from ne_mpi.storage import folder, row_index
from ne_mpi.storage.checkpoints import set_aside
from ne_mpi.storage.checksummed import Contents, write_checksummed
from ne_mpi.storage.lock import Lock, Part
from ne_mpi.storage.segments import SegmentWriter

_MOST_WARNINGS = 5  # The files of one program all get the same.
_REMEDY = "Give what it was made with to go on, or choose another output."
log = logging.getLogger(__name__)


def launch(
    sources: Sequence[Path],
    output: Path,
    nodes: Nodes,
    *,
    workers: int | None,
    threads: int,
    time_limit: str | None,
    began: float,
    bar: bool = False,
    owns_process: bool = False,
) -> bool | None:
    """Return whether all is measured, or None on MPI ranks but 0. `nodes` are the user's keys."""
    refusals: list[str] = []

    def lead(comm: Communicator) -> bool:
        try:
            with stopping_within(0):
                options = Options(Part(), comm.stop_by(slurm_deadline()).stop, bar)
                source, config, run = _prepare(sources, output, nodes, comm)
            comm.start()
            with Lock(output, Part()) as lock:
                _tell(source, config)
                warn_of_too_few_cores(comm)
                job = _MeasuringJob(comm, lock, options, source, run)
                complete = job.measure(config.setup)
                refusals.extend(job.refusals)
                return complete
        except Stopped:
            return False

    complete = with_communicator(
        workers, lead, threads, deadline_of(time_limit, began), owns_process
    )
    if complete and refusals:
        raise RunError(
            f"{output}: is incomplete, as {len(refusals)} file(s) could not be measured. The other "
            "rows are kept. Mend or remove those files, and run the same command again."
        )
    if complete is not None:
        done = f"Done. For the results: ne-mpi analyze {shlex.quote(str(output))}"
        log.info("%s", done if complete else STOPPED)
    return complete


def _prepare(
    paths: Sequence[Path], output: Path, nodes: Nodes, comm: Communicator
) -> tuple[Source, Config, "_Output"]:
    runs = []
    for path in paths:
        with folder.readable(path):
            runs += [path] * folder.is_run(path)
    if runs and len(paths) > 1:
        raise InputError(f"{runs[0]}: is a run, and takes an output of its own. Give it alone.")
    earlier = _earlier_header(output)
    if earlier and runs and runs[0].samefile(output):
        raise InputError(f"{output}: is the source itself. Choose another output.")
    source = source_of_run(runs[0]) if runs else source_of_files(paths, extents_in(nodes))
    config = changed(
        source.setup, source.known, nodes, str(paths[0]), earlier.setup if earlier else None
    )
    source = replace(source, known={*source.known} - {*nodes})  # The user vouches for those.
    run = _Output.of(output, config.setup, source)
    run.check(source)
    if source.anisotropy and needs_isotropy(config.setup):
        raise InputError(source.anisotropy)
    Index(source.items, [], {}, {})  # It refuses names that are ambiguous.
    with config.blaming():
        require_memory(config.setup.changed(method="periodic"), comm.ranks_on_node)  # One field.
        try_out(config.setup)
    return source, config, run


def _tell(source: Source, config: Config) -> None:
    for cause in source.refusals:
        log.warning("%s It is left out.", cause)
    for warning in (*source.notes, *config.warnings):
        log.warning("%s", warning)
    say_what_is_assumed(config, source.known)
    if not config.setup.theory.beta:
        log.info("β is unknown, so this run combines with no other. --set beta=... states it.")


@dataclass(frozen=True)
class _Output:
    """The run that a measurement writes."""

    path: Path
    setup: Setup
    """The source's, with the new measurement."""
    attributes: dict[str, Any]

    @classmethod
    def of(cls, path: Path, setup: Setup, source: Source) -> "_Output":
        """`options` are part of the theory, so those for new observables are kept beside it."""
        attributes = {
            row_index.MEASURED: True,
            "imported": source.imported,
            "options": json.dumps(setup.theory.options, sort_keys=True),
        }
        stored = setup.changed(options=source.setup.theory.options, output=str(path))
        return cls(path, stored, attributes)

    def check(self, source: Source) -> None:
        """Require that the output is free, or holds this very measurement of this very ensemble."""
        if not (header := _earlier_header(self.path)):
            return
        differences = self.setup.differences(header.setup)
        if self.attributes["options"] != header.attributes["options"]:
            differences["options"] = self.attributes["options"], header.attributes["options"]
        for key in sorted(differences, key=lambda key: key != "gradient_flow"):
            now, before = (str(value)[:200] for value in differences[key])
            raise InputError(f"{self.path}: has {key} = {before}, but now it is {now}. {_REMEDY}")
        is_same_kind = source.imported == header.attributes["imported"]
        if not is_same_kind or not _has_met(row_index.from_datasets(header.arrays), source):
            raise InputError(f"{self.path}: holds the measurements of other files. {_REMEDY}")

    def open(self, source: Source) -> tuple[Index, np.ndarray]:
        """Open the output, whose lock must be held. Return the index and the stored rows' W."""
        self.check(source)
        earlier: Columns = {}
        rows: Columns = {}
        if _earlier_header(self.path):
            stored = folder.read_records(self.path)
            for path, cause in stored.damaged.items():
                log.warning("%s What it held is being redone.", cause)
                if path.name != folder.HEADER:
                    set_aside(path)
            earlier = row_index.from_datasets(stored.header.arrays)
            rows = stored.rows if SOURCE_KEY in stored.rows else {}
        return Index(source.items, source.awaited, earlier, rows), rows.get("W", np.zeros(0))


def _earlier_header(path: Path) -> Contents | None:
    """The header of the output, or None if it is free or has no rows yet."""
    with folder.readable(path):
        if not folder.is_run(path):
            require_free(path)
            return None
        header = folder.read_header(path, {})
        if not header.attributes.get(row_index.MEASURED):
            raise InputError(f"{path}: holds a run that `measure` did not make. Choose another.")
        return header if folder.has_records(path) else None


def _has_met(earlier: Columns, source: Source) -> bool:
    """Another program's ensemble is known only by a field or a folder that it had before."""
    if not earlier or not source.imported:
        return True
    folders = {os.path.dirname(os.fsdecode(file)) for file in earlier["file"].tolist()}
    keys = set(earlier[SOURCE_KEY].tolist())
    return any(
        item.key in keys or os.path.abspath(item.file.parent) in folders for item in source.items
    )


class _MeasuringJob(RunController):
    """Rank 0's part: it gives each record its place in the ensemble, and keeps the index."""

    def __init__(
        self, comm: Communicator, lock: Lock, options: Options, source: Source, output: _Output
    ) -> None:
        self.refusals: list[str] = []
        self._source = source
        self._output = output
        self._index, stored_W = output.open(source)
        self._written = (-1, -1)
        table = self._write_index()
        places = zip(table["chain"].tolist(), table["index"].tolist(), strict=True)
        self._places = dict(zip(table[SOURCE_KEY].tolist(), places, strict=True))
        self._new = self._unmeasured()
        self._warned = 0
        is_work_saved = "work" in output.setup.measurement.save
        carried = {*BOOKKEEPING, "acceptance"} - (set() if is_work_saved else {"work"})
        self._carried = {name: c for name, c in source.columns.items() if name in carried}
        log.info("%s: %d new field(s) on %d rank(s).", output.path, len(self._new), comm.size)
        total = len(stored_W) + len(self._new)
        progress = Progress(total, stored_W, output.setup.method.has_work, options.bar, "measuring")
        writer = SegmentWriter(output.path, output.setup, lock.job, **output.attributes)
        super().__init__(comm, lock, options, writer, progress)

    def measure(self, setup: Setup) -> bool:
        """Return whether all is done."""
        items = self._source.items
        has_files = items[0].row is None
        summary = self._index.summary()
        if has_files:
            log.info("%s", summary)
        function = partial(FieldMeasurement, setup, self._source.known)
        complete = self.for_each(function, [items[k] for k in self._new], self._take)
        _, repeats, refusals = self._index.sort_out()
        for repeat in repeats:
            log.warning("%s It counts once.", repeat)
        for clash in refusals[len(set(self._index.refused.values())) :]:
            log.warning("%s", clash)
        if has_files and summary != self._index.summary():
            log.info("Without the files that are left out: %s", self._index.summary())
        if self._warned > _MOST_WARNINGS:
            log.warning("%d more file(s) had such warnings.", self._warned - _MOST_WARNINGS)
        return complete

    def _take(self, number: int, result: tuple[Record | None, tuple[str, ...]]) -> None:
        record, messages = result
        k = self._new[number]
        item = self._source.items[k]
        if record is None:
            if messages[0] not in self._index.refused.values():  # A file may hold many fields.
                log.warning("%s It is left out.", messages[0])
            self._index.refused[item.key] = messages[0]
            self._progress.drop(1)
            return
        self._warned += bool(messages)
        for warning in messages if self._warned <= _MOST_WARNINGS else ():
            log.warning("%s", warning)
        chain, index = self._places.get(item.key, (0, 0))
        row = {"volume": self._output.setup.theory.volume}
        row |= {name: column[k] for name, column in self._carried.items()} | record
        place = {"chain": chain, "index": index, "W": item.W, SOURCE_KEY: item.key}
        columns = as_columns([row | place])
        self._index.add(columns)
        self.gather(columns)

    def save(self, is_last: bool) -> None:
        """The index comes first, or a repeated field would count until the next job."""
        if is_last or self._index.count_left_out() != self._written:
            self._lock.check()
            self._write_index()
        super().save(is_last)

    def _unmeasured(self) -> list[int]:
        """The numbers of these items, in the order of their rows or of their files of records."""
        items = self._source.items
        by_key = {item.key: k for k, item in enumerate(items)}
        new = [k for key, k in by_key.items() if key not in self._index.measured]
        if items[0].row is None:
            return sorted(new, key=lambda k: self._places.get(items[k].key, (np.inf,)))
        return sorted(new, key=lambda k: (items[k].file, items[k].row))

    def _write_index(self) -> Columns:
        table = self._index.table()
        self.refusals = self._source.refusals + self._index.sort_out()[2]
        self._written = self._index.count_left_out()
        setup = self._output.setup.changed(n_ev=max(1, len(table["chain"])))
        datasets = row_index.as_datasets(table, self.refusals)
        write_checksummed(
            self._output.path / folder.HEADER, setup, datasets, **self._output.attributes
        )
        return table
