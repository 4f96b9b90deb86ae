#!/bin/bash
# One MPI job:  sbatch slurm/mpi.sbatch CONFIG [options of ne-mpi run]
# It stops cleanly before the time limit. Submit it again to go on.
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --partition=YOUR_PARTITION
#SBATCH --job-name=ne-mpi
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --time=12:00:00
#SBATCH --no-kill

# A task that crashes ends the job (-K), and a node that fails does not (--no-kill).
# pmi2 suits MPICH. With Open MPI, export SLURM_MPI_TYPE=pmix before you submit.
threads=${SLURM_CPUS_PER_TASK:-1}
srun -K --no-kill --mpi="${SLURM_MPI_TYPE:-pmi2}" --cpus-per-task="$threads" \
    ne-mpi run --threads "$threads" "$@"
