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
from typing import TYPE_CHECKING, Any, overload

from ne_mpi.errors import InputError, RunError

if TYPE_CHECKING:
    import numpy as np

    from ne_mpi.analysis.fits.result import Fit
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


def analyze(*runs: PathLike, discard: int = 0) -> Any:
    """Results with errors, of one run, of several combined, or of each point of a campaign.

    Parameters
    ----------
    *runs
        Output folders of independent runs at one physics point.
    discard
        How many evolutions to leave out at the start of each chain.
    """
    from ne_mpi.analysis import loading

    return loading.analyze(_paths(runs), discard)


def load(*runs: PathLike, discard: int = 0) -> Any:
    """The same data as `analyze` takes, as columns, weights and pyerrors `Obs`."""
    from ne_mpi.analysis import loading

    return loading.load(_paths(runs), discard)


def export(
    run: PathLike,
    *,
    csv: PathLike | None = None,
    pyerrors: PathLike | None = None,
    configurations: PathLike | None = None,
    format: str | None = None,
) -> None:
    """Write a run for other programs.

    Parameters
    ----------
    csv
        A file with one row per evolution.
    pyerrors
        A file with the results, as a dict of `Obs` in pyerrors' JSON.
    configurations, format
        A folder with a file for each saved field, and `weights.csv`. For `sun` the default is ILDG.
    """
    from ne_mpi.analysis.rounding import with_charge
    from ne_mpi.storage.export import export_configurations, write_csv
    from ne_mpi.storage.folder import read_run

    if csv is None and pyerrors is None and configurations is None:
        raise InputError(
            "export has no file to write. Give --csv FILE, --pyerrors FILE or --configurations DIR."
        )
    if format is not None and configurations is None:
        raise InputError("--format is that of --configurations DIR. Add that, or drop it.")
    stored = read_run(Path(run))
    if configurations is not None:
        usual = stored.setup.description.export_format
        export_configurations(Path(run), Path(configurations), (format or usual).lower())
    if csv is not None:
        write_csv(with_charge(stored).columns, Path(csv))
    if pyerrors is not None:
        from ne_mpi.analysis.pyerrors_json import write_pyerrors

        write_pyerrors(stored, Path(pyerrors))
    for cause in stored.refused:
        log.warning("%s", cause)
    if lost := stored.lost:
        raise RunError(
            f"{' '.join(lost)} So the export lacks those rows. Run the config again to redo them."
        )


@overload
def measure(file: PathLike, *more: PathLike, output: PathLike, **keys: Any) -> bool | None: ...
@overload
def measure(file: PathLike | np.ndarray, **keys: Any) -> dict[str, float]: ...
def measure(
    file: Any,
    *more: PathLike,
    output: PathLike | None = None,
    cooling_steps: int | None = None,
    gradient_flow: float | None = None,
    row: int | None = None,
    L: int | Sequence[int] | None = None,
    N: int | None = None,
    workers: int | None = None,
    threads: int = 1,
    time_limit: str | None = None,
    **overrides: Any,
) -> dict[str, float] | bool | None:
    """Measure stored configurations: one, or with `output` all of them, into a new run.

    Parameters
    ----------
    file, *more
        Files, whose format is known by their content. With `output` also folders, or one run.
        Without it, also an array of links or a `GaugeField`.
    cooling_steps, gradient_flow
        The smoothing: so many steps, or else the flow to this time. By default that of the run
        that is measured, or else 20 steps.
    row
        Which configuration, of one file that holds several. By default the first, with a warning.
    L, N
        For a file that does not state them: one side or all extents, time first, and the group.
    workers, threads, time_limit
        With `output`, as for `run`.
    **overrides
        Keys of the measurement, `precision`, and what the files do not state, like ``beta=6.0``.

    Returns
    -------
    The observables of the one field, and `W` if it has a weight. With `output`, what `run` returns.
    If some files could not be measured, the other rows are stored, and `RunError` is raised.
    """
    from ne_mpi.keys.document import from_python
    from ne_mpi.measuring import field, job, keys

    given = from_python(overrides, "measure()").items("overrides")
    nodes = keys.with_flags(given, cooling_steps, gradient_flow)
    if output is None:
        if more:
            raise InputError("measure() has several sources. Give an `output` for them.")
        extents = keys.extents_in(keys.with_lattice({}, L, None))
        source = Path(file) if isinstance(file, str | os.PathLike) else file
        return field.measure_one(source, nodes, row, extents, N)
    if row is not None:
        raise InputError("`row` is for the values of one file. Drop it, or `output`.")
    return job.launch(
        _paths([file, *more]),
        Path(output),
        keys.with_lattice(nodes, L, N),
        workers=workers,
        threads=threads,
        time_limit=time_limit,
        began=time.time(),
    )


def read_configuration(
    file: PathLike, *, row: int | None = None, L: int | Sequence[int] | None = None
) -> np.ndarray:
    """The checked links U[x0, x1, x2, x3, μ, row, column] of a gauge file in any format."""
    from ne_mpi.measuring import field, keys

    return field.read_links(Path(file), row, keys.extents_in(keys.with_lattice({}, L, None)))


def write_configuration(file: PathLike, U: np.ndarray, format: str = "ildg", **theory: Any) -> None:
    """Write links as a gauge file. ILDG also states the keys of the theory, like ``beta=6.0``."""
    from ne_mpi.keys.document import from_python
    from ne_mpi.measuring.field import write_links

    nodes = from_python(theory, "write_configuration()").items("the theory")
    write_links(Path(file), U, format.lower(), nodes)


def gradient_flow(U: np.ndarray, time: float, **keys: Any) -> np.ndarray:
    """The links after the flow to this time. `keys` may be `twist`, `boundary` or `flow_action`."""
    from ne_mpi.keys.document import from_python
    from ne_mpi.measuring.field import flowed

    return flowed(U, from_python(keys | {"gradient_flow": time}, "gradient_flow()").items("keys"))


def fit(
    kind: str,
    *runs: PathLike,
    quantity: str | None = None,
    output: PathLike | None = None,
    discard: int = 0,
    scale: str | None = None,
) -> Fit:
    """Fit over runs or campaigns, and write the figure and the tables into the folder `output`.

    `kind` is "continuum", "large-n" or "theta". docs/fits.md describes each.
    """
    from ne_mpi.analysis.fits.run import fit

    folder = None if output is None else Path(output)
    return fit(kind, _paths(runs), quantity, folder, discard, scale)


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
    for run in runs:
        if not isinstance(run, str | os.PathLike):
            raise InputError(f"A {type(run).__name__} is no path. Give files or folders.")
    return [Path(run) for run in runs]
