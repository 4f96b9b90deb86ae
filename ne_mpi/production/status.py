"""How far runs have come."""

from dataclasses import dataclass
from pathlib import Path

from ne_mpi.config.campaign import load_configs
from ne_mpi.storage import folder
from ne_mpi.storage.lock import living_jobs


@dataclass(frozen=True)
class Status:
    run: str
    state: str
    """not started, running, stopped or complete"""
    done: int
    n_ev: int
    rate: float | None = None
    """Evolutions per second of the jobs at work, or else of the last job."""
    seconds_left: float | None = None
    damaged: tuple[str, ...] = ()


def status_of(path: Path, planned: int = 0) -> Status:
    run = folder.read_run(path)
    n_ev = max(run.settings.n_ev, planned)
    living, left = living_jobs(path), n_ev - run.done
    rates = [run.rates[job] for job in living & run.rates.keys()] or list(run.rates.values())[-1:]
    rate = sum(rates) if rates and not run.imported else None
    state = "complete" if left <= 0 else "running" if living else "stopped"
    seconds_left = left / rate if rate else None
    damaged = tuple(run.damaged.values())
    return Status(str(path), state, run.done, n_ev, rate, seconds_left, damaged)


def statuses(target: Path) -> list[Status]:
    """Of a run, a campaign's folder, or the runs that a config or campaign file describes."""
    if not target.is_file():
        return [status_of(path) for path in folder.find_runs(target)]
    planned = [(Path(c.settings.output), c.settings.n_ev) for c in load_configs(target)]
    return [
        status_of(path, n_ev) if folder.is_run(path) else Status(str(path), "not started", 0, n_ev)
        for path, n_ev in planned
    ]
