"""From the words of `measure SOURCE... -o RUN` to a team at work.

    source.py, files.py   which fields there are, and what is known of them
    changes.py            the set-up to measure them with
    output.py, roster.py  the run to write, and which field is which row in it
    job.py, work.py       rank 0's part, and that of every rank

Nothing is written, and no warning printed, before all that can be refused has passed.
"""

import logging
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.reader import Config, Nodes
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.measuring.changes import changed, extents_in, say_what_is_assumed
from ne_mpi.measuring.files import source_of_files
from ne_mpi.measuring.job import Job
from ne_mpi.measuring.output import Output, earlier_header
from ne_mpi.measuring.source import Source, source_of_run
from ne_mpi.measuring.work import measuring_model
from ne_mpi.parallel.stopping import Stopped, slurm_deadline, stopping_within
from ne_mpi.parallel.team import Team, with_team
from ne_mpi.production.foreman import Options
from ne_mpi.production.job import STOPPED, warn_of_too_few_cores
from ne_mpi.production.known import check_kernels
from ne_mpi.production.launch import deadline_of
from ne_mpi.production.memory import require_memory
from ne_mpi.production.miniature import miniature, with_little_smoothing
from ne_mpi.production.user_code import try_observables
from ne_mpi.records import BOOKKEEPING
from ne_mpi.sampling.measuring import Measurer, observables_of
from ne_mpi.sampling.sampler import parts_of
from ne_mpi.storage import folder
from ne_mpi.storage.lock import Lock, Part

_WHOLE_RUN = Part(0, 1)
_TRIAL_SITES = 4**4
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    sources: Sequence[Path]
    output: Path
    nodes: Nodes
    """The keys that the flags and --set give."""


def launch(
    request: Request,
    *,
    workers: int | None,
    threads: int,
    time_limit: str | None,
    began: float,
    bar: bool = False,
    owns_process: bool = False,
) -> bool | None:
    """Return whether all is measured, or None on MPI ranks but 0."""

    def lead(team: Team) -> bool:
        try:
            complete = _measure(team, request, bar)
        except Stopped:
            complete = False
        done = f"Done. For the results: ne-mpi analyze {shlex.quote(str(request.output))}"
        log.info("%s", done if complete else STOPPED)
        return complete

    return with_team(workers, lead, threads, deadline_of(time_limit, began), owns_process)


def _measure(team: Team, request: Request, bar: bool) -> bool:
    with stopping_within(0):
        options = Options(_WHOLE_RUN, team.stop_by(slurm_deadline()).stop, bar)
        source = _open_source(request)
        config = changed(source.setup, source.known, request.nodes, str(request.sources[0]))
        output = Output.of(request.output, config.setup, source)
        output.check(source)
        with config.blaming():
            require_memory(config.setup.changed(method="periodic"), team.ranks_on_node)
            notes = _try_out(config.setup)
    team.start()
    with Lock(output.path, _WHOLE_RUN) as lock:
        _tell(config, source)
        warn_of_too_few_cores(team)
        carried = [name for name in BOOKKEEPING if name != "work" or _saves_work(config.setup)]
        return Job(team, lock, options, source, output, [*carried, *notes]).measure(config.setup)


def _open_source(request: Request) -> Source:
    runs = []
    for path in request.sources:
        with folder.readable(path):
            runs += [path] * folder.is_run(path)
    if runs and len(request.sources) > 1:
        raise InputError(f"{runs[0]}: is a run, and takes an output of its own. Give it alone.")
    earlier = earlier_header(request.output)
    if not runs:
        hint = extents_in(request.nodes)
        return source_of_files(request.sources, hint, earlier.setup if earlier else None)
    if earlier and runs[0].samefile(request.output):
        raise InputError(f"{request.output}: is the source itself. Choose another output.")
    return source_of_run(runs[0])


def _try_out(setup: Setup) -> tuple[str, ...]:
    """Compile the kernels and try the user's code. Return the names of the method's columns."""
    check_kernels(setup, with_sweeps=False)
    try_observables(setup)
    small = setup  # A user's model need not work at another size.
    if setup.theory.is_built_in:
        small = with_little_smoothing(miniature(setup, setup.theory.shape, _TRIAL_SITES))
    notes = parts_of(small, build_model(small)).markov.notes
    model = measuring_model(small)
    stand_ins = dict.fromkeys(observables_of(setup), lambda *_: 0.0)
    Measurer(small, model, stand_ins, notes).measure(model.start(False, np.random.default_rng(0)))
    return notes


def _saves_work(setup: Setup) -> bool:
    return "work" in setup.measurement.save


def _tell(config: Config, source: Source) -> None:
    for warning in (*source.warnings, *config.warnings):
        log.warning("%s", warning)
    say_what_is_assumed(config, source.known)
    if not config.setup.theory.beta:
        log.info("β is unknown, so this run combines with no other. --set beta=... states it.")
