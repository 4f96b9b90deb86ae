"""How far runs have come."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from ne_mpi.config.campaign import load_configs
from ne_mpi.errors import InputError, RunError
from ne_mpi.formats.label import read_table
from ne_mpi.storage import folder
from ne_mpi.storage.campaigns import runs_of
from ne_mpi.storage.export import missing_files
from ne_mpi.storage.lock import living_jobs

_WATCHED_AT_ONCE = 64  # It takes a moment to see whether a job on another node lives.


@dataclass(frozen=True)
class Status:
    run: str
    state: str
    """not started, planning, running, stopped, complete, or incomplete if files were unusable"""
    done: int
    n_ev: int
    rate: float | None = None
    """Evolutions per second of the jobs at work, or else of the last job."""
    seconds_left: float | None = None
    damaged: tuple[str, ...] = ()
    """A sentence for each file that is damaged, missing or refused."""


def status_of(path: Path) -> Status:
    return _status(path, 0, living_jobs(path))


def _status(path: Path, planned: int, living: set[str]) -> Status:
    run = folder.read_run(path)
    n_ev = max(run.setup.n_ev, planned)
    left = n_ev - run.done
    rates = [run.rates[job] for job in living & run.rates.keys()]
    if not rates:
        rates = list(run.rates.values())[-1:]
    rate = sum(rates) if rates and (run.measured or not run.imported) else None
    if left <= 0:
        state = "incomplete" if run.refused else "complete"
    elif living:
        state = "running"
    else:
        state = "stopped"
    if run.setup.target_error and run.done and left > 0:
        left = max(left, _rows_for_target(run) - run.done)
    seconds_left = left / rate if rate else None
    damaged = (
        *(f"{cause} Run the same command again." for cause in run.damaged.values()),
        *run.refused,
    )
    n_ev += len(run.refused)
    return Status(str(path), state, run.done, n_ev, rate, seconds_left, damaged)


def _rows_for_target(run: folder.StoredRun) -> int:
    """A forecast from the errors so far, or else 0. `n_ev` is only the present round."""
    from ne_mpi.analysis.sample import Sample
    from ne_mpi.analysis.summary import summarise
    from ne_mpi.production.target import next_round

    try:
        results = summarise([Sample(run)])
        return next_round(run.setup.changed(n_ev=results.n_ev), results, None)[1]
    except (InputError, RunError):
        return 0


def statuses(target: Path) -> list[Status]:
    """The status of each run or export that a folder, config or campaign file stands for."""
    if read_table(target) and not folder.is_run(target):
        return [_status_of_export(target)]
    if target.is_file():
        planned = {Path(c.setup.output): c.setup.n_ev for c in load_configs(target)}
    else:
        planned = dict.fromkeys(runs_of(target), 0)
    with ThreadPoolExecutor(_WATCHED_AT_ONCE) as threads:
        living = list(threads.map(living_jobs, planned))
    return [
        _status(path, n_ev, jobs)
        if folder.is_run(path)
        else Status(
            str(path), "planning" if (path / folder.PILOTS).is_dir() else "not started", 0, n_ev
        )
        for (path, n_ev), jobs in zip(planned.items(), living, strict=True)
    ]


def _status_of_export(path: Path) -> Status:
    listed = len(read_table(path))
    missing = tuple(missing_files(path))
    state = "incomplete" if missing else "complete"
    return Status(str(path), state, listed - len(missing), listed, damaged=missing)
