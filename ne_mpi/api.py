"""The commands as functions.

Each imports what it needs when it is called. So `import ne_mpi` is quick, ranks never load
pyerrors, and analysis never loads numba or MPI.
"""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ne_mpi.errors import InputError

if TYPE_CHECKING:
    from ne_mpi.analysis.ensemble import Ensemble
    from ne_mpi.analysis.results import Results
    from ne_mpi.production.status import Status

PathLike = str | os.PathLike[str]
log = logging.getLogger(__name__)


def run(
    config: PathLike | Mapping[str, Any],
    *,
    workers: int | None = None,
    threads: int = 1,
    time_limit: str | None = None,
    **overrides: Any,
) -> bool | None:
    """Run, resume or extend an ensemble or a campaign.

    Parameters
    ----------
    config
        A YAML file, or its keys as a mapping.
    workers
        Local processes, by default one for each usable core. An MPI launcher overrides it.
    threads
        For the sweeps of each process. No result depends on it.
    time_limit
        Stop cleanly before this much wall time, written as for SLURM.
    **overrides
        Config keys, like ``n_ev=100``.

    Returns
    -------
    True if it is complete, and False if it stopped with work left. None on MPI ranks but 0.
    After SIGTERM or SIGUSR1, every later call returns False at once.
    """
    from ne_mpi.keys.document import from_python
    from ne_mpi.production.launch import launch

    nodes = from_python(overrides, "run()").items("overrides")
    return launch(
        config, nodes, workers=workers, threads=threads, time_limit=time_limit, began=time.time()
    )


def status(run: PathLike) -> Status:
    """The progress of a run, live or not: `done`, `n_ev`, `state`, `rate` and `seconds_left`."""
    from ne_mpi.production.status import status_of

    return status_of(Path(run))


def analyze(*runs: PathLike, discard: int = 0) -> Results:
    """Results with errors, of one run or of several combined.

    Parameters
    ----------
    *runs
        Output folders of independent runs at one physics point.
    discard
        How many evolutions to leave out at the start of each chain.
    """
    from ne_mpi.analysis.ensemble import load_samples
    from ne_mpi.analysis.summary import summarise

    return summarise(load_samples(_paths(runs), discard))


def load(*runs: PathLike, discard: int = 0) -> Ensemble:
    """The same data as `analyze` takes, as columns, weights and pyerrors `Obs`."""
    from ne_mpi.analysis.ensemble import Ensemble, load_samples, repeated_fields

    samples = load_samples(_paths(runs), discard)
    for note in [note for sample in samples for note in sample.notes] + repeated_fields(samples):
        log.warning("%s", note)
    return Ensemble(samples)


def export(run: PathLike, *, csv: PathLike | None = None, pyerrors: PathLike | None = None) -> None:
    """Write one row per evolution as CSV, or the results as a dict of `Obs` in pyerrors' JSON."""
    from ne_mpi.analysis.revision import revised
    from ne_mpi.storage.export import write_csv
    from ne_mpi.storage.folder import read_run

    if csv is None and pyerrors is None:
        raise InputError("export has no file to write. Give --csv FILE or --pyerrors FILE.")
    stored = read_run(Path(run))
    if csv is not None:
        for cause in stored.damaged.values():
            log.warning("%s It is left out. Run the config again to redo it.", cause)
        write_csv(revised(stored).columns, Path(csv))
    if pyerrors is not None:
        from ne_mpi.analysis.pyerrors_json import write_pyerrors

        write_pyerrors(stored, Path(pyerrors))


def measure(
    file: PathLike,
    *,
    cooling_steps: int | None = None,
    gradient_flow: float | None = None,
    row: int | None = None,
    L: int | Sequence[int] | None = None,
    N: int | None = None,
) -> dict[str, float]:
    """The observables of a checkpoint, a saved configuration or another program's file.

    Parameters
    ----------
    file
        Its format is known by its content.
    cooling_steps, gradient_flow
        The smoothing: so many steps, 20 by default, or else the flow to this time.
    row
        Which configuration, of a file that holds several. By default the first, with a warning.
    L, N
        For a file that does not state them: one side or all extents, time first, and the group.
    """
    from ne_mpi.config.setup import readers
    from ne_mpi.keys.document import from_python
    from ne_mpi.production.measure import measure_file

    extents = () if L is None else readers()["L"]("L", from_python(L, "--L"))
    return measure_file(Path(file), cooling_steps, gradient_flow, row, extents, N)


def report(*runs: PathLike, output: PathLike, discard: int = 0) -> Path:
    """Write `output/index.html` and its figures, for runs or campaigns. Return the page's path."""
    from ne_mpi.analysis.report.page import write_report

    return write_report(_paths(runs), Path(output), discard)


def tune(
    config: PathLike | Mapping[str, Any],
    output: PathLike,
    *,
    workers: int | None = None,
    budget: str | None = None,
    threads: int = 1,
    **overrides: Any,
) -> str | None:
    """Write the cheapest config found for this physics point, and return the prediction as text."""
    from ne_mpi.keys.document import from_python
    from ne_mpi.tuning.launch import launch

    nodes = from_python(overrides, "tune()").items("overrides")
    return launch(config, nodes, Path(output), workers, budget, threads)


def train(
    config: PathLike | Mapping[str, Any],
    output: PathLike,
    *,
    workers: int | None = None,
    budget: str | None = None,
    **overrides: Any,
) -> str | None:
    """Write the config with a trained flow in it, and return its gain as text. This needs JAX."""
    from ne_mpi.keys.document import from_python
    from ne_mpi.training.launch import launch

    nodes = from_python(overrides, "train()").items("overrides")
    return launch(config, nodes, Path(output), workers, budget)


def import_run(
    folder: PathLike, output: PathLike, *, N: int | None = None, method: str | None = None
) -> int:
    """Turn outputs of the authors' programs into a run. Return the number of evolutions.

    `N` and `method` are needed only where the outputs do not show them.
    """
    from ne_mpi.storage.authors.importer import import_folder

    return import_folder(Path(folder), Path(output), N, method)


def _paths(runs: Sequence[PathLike]) -> list[Path]:
    if not runs:
        raise InputError("No run is given. Give at least one output folder.")
    return [Path(run) for run in runs]
