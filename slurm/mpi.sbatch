#!/bin/bash
# One MPI job:  sbatch slurm/mpi.sbatch CONFIG [options of ne-mpi run]
# It stops cleanly before the time limit. Submit it again to go on.
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --partition=YOUR_PARTITION
#SBATCH --job-name=ne-mpi
#SBATCH --ntasks=64
#SBATCH --time=12:00:00

mpirun -n "$SLURM_NTASKS" ne-mpi run "$@"
