"""One start of one run, as rank 0 sees it: resume, gather, store, stop."""

import logging
import time
from functools import partial
from pathlib import Path

import numpy as np

from ne_mpi.config.reader import Config
from ne_mpi.config.setup import Setup
from ne_mpi.parallel.communicator import Communicator
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.stopping import stopping_within
from ne_mpi.production.controller import Options, RunController
from ne_mpi.production.preparation import agree_with_stored, prepare
from ne_mpi.production.progress import Progress
from ne_mpi.production.simulation import Simulation
from ne_mpi.records import Columns
from ne_mpi.sampling import learning
from ne_mpi.storage import folder, inputs
from ne_mpi.storage.checkpoints import Checkpoints, set_aside
from ne_mpi.storage.checksummed import write_checksummed
from ne_mpi.storage.lock import Lock
from ne_mpi.storage.segments import SegmentWriter
from ne_mpi.threads import sweep_threads

STOPPED = "Stopped with work left. Run the same command again to go on."
log = logging.getLogger(__name__)


def warn_of_too_few_cores(comm: Communicator) -> None:
    threads = sweep_threads()
    cores = comm.transport.cores_per_rank
    if threads > 1 and cores < threads:
        log.warning(
            f"--threads is {threads}, but a rank has only {cores:.3g} core(s) to itself. Start "
            f"fewer ranks, or give each its cores: `--cpus-per-task={threads}` for SLURM, and "
            "`--bind-to none` for mpirun."
        )


def run_one(comm: Communicator, config: Config, options: Options) -> bool:
    """Start or resume a run, and return whether it is complete.

    Nothing is written before it has passed all checks.
    """
    with stopping_within(0):
        setup = prepare(config, comm.size, comm.ranks_on_node, options.part).setup
    comm.start()
    with Lock(Path(setup.output), options.part) as lock:
        with config.blaming():  # Another job may have written here in the meantime.
            setup = agree_with_stored(setup)
        try:
            with config.blaming(), stopping_within(0):
                setup = _with_bias_learned(setup, options)
        except learning.Halted:
            return False
        return _Job(comm, setup, lock, options).simulate()


def _with_bias_learned(setup: Setup, options: Options) -> Setup:
    if not learning.needs_pilot(setup):
        return setup
    log.info("A pilot run learns the bias.")
    setup = setup.changed(learned=learning.learn(setup, options.time_is_up))
    if setup.bias.multicanonical == "auto":
        log.info("V is %.2f lower in the charged sectors.", setup.bias.learned.depth)
    return setup


class _Job(RunController):
    """The controller of a run. It stores the records, and also prunes the checkpoints."""

    def __init__(self, comm: Communicator, setup: Setup, lock: Lock, options: Options) -> None:
        path = Path(setup.output)
        stored = _open_folder(path, setup)
        chains = range(options.part.number, int(setup.sampling.chains), options.part.of)
        self._setup = setup
        self._todo = {chain: _todo(stored, chain, setup.chain_length(chain)) for chain in chains}
        self._checkpoints = Checkpoints(path, setup)
        self._pruned_at = time.monotonic()
        total = sum(todo.end for todo in self._todo.values())
        work = stored["W"][np.isin(stored["chain"], chains)]
        progress = Progress(total, work, setup.method.has_work, options.bar)
        super().__init__(comm, lock, options, SegmentWriter(path, setup, lock.job), progress)

    def simulate(self) -> bool:
        return self.run(self._todo, partial(Simulation, self._setup))

    def is_save_due(self) -> bool:
        return super().is_save_due() or self._is_pruning_due()

    def save(self, is_last: bool) -> None:
        """Records first: a checkpoint may go only once all that it leads to is stored."""
        super().save(is_last)
        if is_last or self._is_pruning_due():
            self._checkpoints.prune({chain: todo.first for chain, todo in self._todo.items()})
            self._pruned_at = time.monotonic()

    def _is_pruning_due(self) -> bool:
        return time.monotonic() - self._pruned_at >= self._setup.checkpoint_every


def _open_folder(path: Path, setup: Setup) -> Columns:
    """Write the header, set aside what is damaged, and return the sound records."""
    header = path / folder.HEADER
    if not folder.is_run(path):
        write_checksummed(header, setup, {})
    stored = folder.read_run(path)
    if header in stored.damaged or stored.setup.n_ev < setup.n_ev:
        write_checksummed(header, setup, {})
    inputs.keep_start(setup)
    inputs.keep_potential(setup)
    for file, cause in stored.damaged.items():
        log.warning("%s What it held is being redone.", cause)
        if file != header:
            set_aside(file)
    return stored.columns


def _todo(stored: Columns, chain: int, length: int) -> Todo:
    """The indices of this chain that have no record yet. Stored rows are sorted by chain."""
    todo = Todo(0, length)
    first, end = np.searchsorted(stored["chain"], [chain, chain + 1])
    for index in stored["index"][first:end].tolist():
        if index < length:
            todo.remove(index)
    return todo
