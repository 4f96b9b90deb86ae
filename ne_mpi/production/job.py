"""One start of one run, as rank 0 sees it: resume, gather, store, stop."""

import logging
import shlex
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ne_mpi.config.reader import Config
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError, RunError
from ne_mpi.parallel.coordinator import Coordinator
from ne_mpi.parallel.loop import drive
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.post import Post
from ne_mpi.parallel.stopping import Stopped, signalled, stopping_within
from ne_mpi.parallel.team import Team
from ne_mpi.production.preparation import agree_with_stored, prepare
from ne_mpi.production.progress import Progress
from ne_mpi.production.simulation import Simulation
from ne_mpi.records import Columns
from ne_mpi.sampling import learning
from ne_mpi.storage import folder, inputs
from ne_mpi.storage.atomic import TEMPORARY
from ne_mpi.storage.checkpoints import Checkpoints, set_aside
from ne_mpi.storage.lock import FOLDER as LOCKS
from ne_mpi.storage.lock import Lock, Part
from ne_mpi.storage.sealed import write_sealed
from ne_mpi.storage.segments import SegmentWriter
from ne_mpi.threads import set_sweep_threads, sweep_threads

STOPPED = "Stopped with work left. Run the same command again to go on."
_STOP_FILE_EVERY = 0.5
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    part: Part
    deadline: float
    bar: bool

    def time_is_up(self) -> bool:
        return signalled() or time.time() >= self.deadline


def run_all(team: Team, configs: list[Config], options: Options) -> bool:
    """Do the runs one after the other. Return whether all are complete."""
    _warn_of_too_few_cores(team)
    try:
        complete = _run_in_turn(team, configs, options)
    except Stopped:
        complete = False
    if not complete:
        log.info(STOPPED)
    return complete


def _run_in_turn(team: Team, configs: list[Config], options: Options) -> bool:
    with stopping_within(0):
        for config in configs[1:]:  # Refuse a bad point now, not when the others have run for days.
            prepare(config, team.size, team.ranks_on_node, options.part, warm_up=False)
    for number, config in enumerate(configs):
        if number > 0 and options.time_is_up():
            return False
        if not _run(team, config, options):
            return False
    return True


def _warn_of_too_few_cores(team: Team) -> None:
    threads = sweep_threads()
    cores = team.transport.cores_per_rank
    if threads > 1 and cores < threads:
        log.warning(
            f"--threads is {threads}, but a rank has only {cores:.3g} core(s) to itself. Start "
            f"fewer ranks, or give each its cores: `--cpus-per-task={threads}` for SLURM, and "
            "`--bind-to none` for mpirun."
        )


def _run(team: Team, config: Config, options: Options) -> bool:
    """Return whether the run is complete. Nothing is written before it has passed all checks."""
    with stopping_within(0):
        preparation = prepare(config, team.size, team.ranks_on_node, options.part)
    path = Path(preparation.setup.output)
    team.start()
    with Lock(path, options.part) as lock:
        with config.blaming():  # Another job may have written here in the meantime.
            setup = agree_with_stored(preparation.setup)
        log.info("%s: %s chain(s) on %d rank(s).", path, setup.sampling.chains, team.size)
        if warning := preparation.feeding_warning(team.size, options.part):
            log.warning(warning)
        try:
            with config.blaming(), stopping_within(0):
                setup = _with_bias_learned(setup, options)
        except learning.Halted:
            return False
        complete = _Job(team, setup, lock, options).run()
    if complete:
        log.info("Done. For the results: ne-mpi analyze %s", shlex.quote(str(path)))
    return complete


def _with_bias_learned(setup: Setup, options: Options) -> Setup:
    if not learning.needs_pilot(setup):
        return setup
    log.info("A pilot run learns the bias.")
    setup = setup.changed(learned=learning.learn(setup, options.time_is_up))
    if setup.bias.multicanonical == "auto":
        log.info("V is %.2f lower in the charged sectors.", setup.bias.learned.depth)
    return setup


def _take_part(post: Post, setup: Setup, threads: int) -> None:
    set_sweep_threads(threads)
    drive(post, Simulation(setup))


class _Job:
    """Rank 0's part: it alone writes records, and it watches the clock and the stop file."""

    def __init__(self, team: Team, setup: Setup, lock: Lock, options: Options) -> None:
        self._team = team
        self._setup = setup
        self._lock = lock
        self._options = options
        self._path = Path(setup.output)
        stored = self._open_folder()
        chains = range(options.part.number, int(setup.sampling.chains), options.part.of)
        self._todo = {chain: _todo(stored, chain, setup.chain_length(chain)) for chain in chains}
        self._coordinator = Coordinator(team.size, self._todo, team.post.send, self._gather)
        self._writer = SegmentWriter(self._path, setup, lock.job)
        self._checkpoints = Checkpoints(self._path, setup)
        self._pruned_at = self._looked_at = time.monotonic()
        total = sum(todo.end for todo in self._todo.values())
        work = stored["W"][np.isin(stored["chain"], chains)]
        self._progress = Progress(total, work, setup.method.has_work, options.bar)

    def run(self) -> bool:
        try:
            if self._coordinator.remaining:
                self._team.call_others(_take_part, self._setup, sweep_threads())
                drive(self._team.post, Simulation(self._setup), self._coordinator, self._chores)
        except InputError as error:  # Other ranks are at work, so this must end them all.
            raise RunError(str(error)) from None
        finally:
            with closing(self._progress):
                self._save(prune=True)
        return not self._coordinator.remaining

    def _open_folder(self) -> Columns:
        """Write the header, clear what earlier jobs have left, and return the sound records."""
        header = self._path / folder.HEADER
        if not folder.is_run(self._path):
            write_sealed(header, self._setup, {})
        stored = folder.read_run(self._path)
        if header in stored.damaged or stored.setup.n_ev < self._setup.n_ev:
            write_sealed(header, self._setup, {})
        inputs.keep_start(self._setup)
        inputs.keep_potential(self._setup)
        for path, cause in stored.damaged.items():
            log.warning("%s What it held is being redone.", cause)
            if path != header:
                set_aside(path)
        (self._path / folder.STOP_FILE).unlink(missing_ok=True)
        if self._lock.is_alone():
            for path in self._path.glob(f"*/.*{TEMPORARY}"):
                if path.parent.name != LOCKS:  # A job that is just starting may be writing there.
                    path.unlink(missing_ok=True)
        return stored.columns

    def _gather(self, columns: Columns) -> None:
        self._writer.add(columns)
        self._progress.add(columns["W"])

    def _chores(self) -> None:
        """What rank 0 does between letters. The file system is asked only now and then."""
        now = time.monotonic()
        self._progress.tick()
        prune = now - self._pruned_at >= self._setup.checkpoint_every
        if prune or self._writer.is_due():
            self._save(prune)
        if time.time() >= self._options.deadline:
            self._coordinator.halt()
        if now - self._looked_at >= _STOP_FILE_EVERY:
            self._looked_at = now
            self._lock.check()
            if (self._path / folder.STOP_FILE).exists():
                self._coordinator.halt()

    def _save(self, prune: bool) -> None:
        """Records first: a checkpoint may go only once all that it leads to is stored."""
        self._lock.check()
        self._writer.flush()
        if prune:
            self._checkpoints.prune({chain: todo.first for chain, todo in self._todo.items()})
            self._pruned_at = time.monotonic()


def _todo(stored: Columns, chain: int, length: int) -> Todo:
    """The indices of this chain that have no record yet. Stored rows are sorted by chain."""
    todo = Todo(0, length)
    first, end = np.searchsorted(stored["chain"], [chain, chain + 1])
    for index in stored["index"][first:end].tolist():
        if index < length:
            todo.remove(index)
    return todo
