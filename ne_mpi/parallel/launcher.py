"""What an MPI launcher or srun says about us in the environment. This never imports MPI.

Launchers nest: mpirun may be called in a shell of srun, and may itself call srun. The innermost
is the one that started us, so the variables of mpirun count before those of SLURM.
"""

import os
from contextlib import suppress

import psutil

from ne_mpi.errors import InputError

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_ID", "PMI_RANK", "PMIX_RANK", "ALPS_APP_PE", "PALS_RANKID")
_OF_MPIRUN = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE")
_WITHOUT_SIZE = ("PMI_PORT", "PMIX_RANK", "ALPS_APP_PE", "PALS_RANKID")
_FIRST_SPECIAL_STEP = 0xFFFFFFF0  # Such as the batch script. Some versions write these as negative.


class OwnLaunchError(InputError):
    """A refusal that the launcher's first task may not see, so that each task must speak."""


def _first_of(*variables: str) -> int | None:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdecimal()), None)


def _is_set(variables: tuple[str, ...]) -> bool:
    return any(name in os.environ for name in variables)


def launched_rank() -> int:
    return _first_of(*_RANKS, "SLURM_PROCID") or 0


def launched_size() -> int | None:
    """How many tasks the launcher says that it started. None if it does not say, or is none."""
    if "PMI_PORT" in os.environ and "PMI_ID" in os.environ:
        return None  # Any size is that of an outer launcher.
    if (size := _first_of(*_SIZES)) is not None:
        return size
    if in_step_of_srun():  # A batch script has SLURM_NTASKS too, but is a single process.
        return _first_of("SLURM_STEP_NUM_TASKS", "SLURM_NTASKS")
    return None


def in_step_of_srun() -> bool:
    """A batch script is a step too, but one with a special number."""
    if "SLURM_STEP_ID" not in os.environ:
        return "SLURM_STEP_NUM_TASKS" in os.environ or bool(_first_of("SLURM_PROCID"))
    step = _first_of("SLURM_STEP_ID")
    return step is not None and step < _FIRST_SPECIAL_STEP


def needs_mpi(workers: int | None = None) -> bool:
    """Some launchers do not tell the size, and then only MPI knows it."""
    if not _is_set(_OF_MPIRUN) and _in_shell_of_srun(workers):
        return False
    size = launched_size()
    return size > 1 if size else _is_set(_WITHOUT_SIZE) or launched_rank() > 0


def _in_shell_of_srun(workers: int | None) -> bool:
    """Under `srun --pty bash`, the other tasks of the step run nothing of ours."""
    if "SLURM_PTY_PORT" not in os.environ or launched_rank() > 0:
        return False
    # A further srun in that shell hands on the variable, but gives its tasks no terminal.
    with suppress(psutil.Error):
        task = me = psutil.Process()
        for parent in me.parents():
            if parent.name().startswith("slurmstepd"):
                return task != me and task.terminal() is not None
            task = parent
    return workers is not None or os.isatty(0)


def prepare_for(library: str) -> bool:
    """Return whether this MPI library can talk to the launcher, where that is known beforehand.

    MPI_Init would abort without a word on the remedy.
    """
    if not library.startswith("MPICH"):
        return True
    if "OMPI_COMM_WORLD_SIZE" not in os.environ and _is_set(("PMI_FD", "PMI_PORT")):
        for name in [name for name in os.environ if name.startswith("PMIX_")]:
            del os.environ[name]  # They come from an outer srun, and MPICH refuses to choose.
        return "PMI_PORT" in os.environ or _is_open(_first_of("PMI_FD"))
    return "pmix" in library.lower() or not _is_set(("PMIX_NAMESPACE", "OMPI_COMM_WORLD_SIZE"))


def _is_open(descriptor: int | None) -> bool:
    with suppress(OSError):
        return descriptor is not None and bool(os.fstat(descriptor))
    return False


def core_numbers() -> frozenset[int]:
    """The numbers of the cores that this process is bound to."""
    with suppress(AttributeError):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))
