"""What an MPI launcher or srun says about us in the environment. This never imports MPI."""

import os

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_ON_NODE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_NTASKS_PER_NODE")


def _first_of(variables: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdigit()), None)


def launched_rank() -> int:
    return _first_of(_RANKS) or 0


def launched_size() -> int | None:
    """How many tasks the launcher says that it started, at least. None without a launcher."""
    if (size := _first_of(_SIZES)) is not None or _is_interactive():
        return size
    if (size := _first_of(("SLURM_STEP_NUM_TASKS",))) is not None:
        return size
    # A batch script has SLURM_NTASKS too, but is a single process.
    if "SLURM_STEP_ID" in os.environ or launched_rank() > 0:
        return _first_of(("SLURM_NTASKS",)) or launched_rank() + 1
    return None


def needs_mpi() -> bool:
    """A bare PMIx launcher does not tell the size, so then only MPI knows it."""
    size = launched_size()
    return size > 1 if size else "PMIX_RANK" in os.environ and not _is_interactive()


def _is_interactive() -> bool:
    """In the shell of `srun --pty`, the other tasks of the step run nothing of ours."""
    return "SLURM_PTY_PORT" in os.environ and os.isatty(0)


def ranks_on_node() -> int:
    return _first_of(_ON_NODE) or 1
