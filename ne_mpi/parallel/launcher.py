"""What an MPI launcher or srun says about us in the environment. This never imports MPI."""

import os

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_ON_NODE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_NTASKS_PER_NODE")


def _first_of(variables: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdigit()), None)


def launched_rank() -> int:
    return _first_of(_RANKS) or 0


def launched_size() -> int | None:
    """How many tasks the launcher says that it started, at least. None without a launcher."""
    if (size := _first_of(_SIZES)) is not None:
        return size
    # A batch script has SLURM_NTASKS too, but is a single process.
    if "SLURM_STEP_ID" in os.environ or launched_rank() > 0:
        return _first_of(("SLURM_NTASKS",)) or launched_rank() + 1
    return 1 if "PMIX_RANK" in os.environ else None


def ranks_on_node() -> int:
    return _first_of(_ON_NODE) or 1
