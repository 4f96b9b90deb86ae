#!/bin/bash
# An MPI job that goes back into the queue until it is done. scancel ends it for good.
#   sbatch slurm/requeue.sbatch CONFIG [options of ne-mpi run]
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --partition=YOUR_PARTITION
#SBATCH --job-name=ne-mpi
#SBATCH --ntasks=64
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

mpirun -n "$SLURM_NTASKS" ne-mpi run "$@"
status=$?
if [ "$status" -eq 75 ]; then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
