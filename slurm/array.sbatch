#!/bin/bash
# One point of a campaign in each task:  sbatch --array=0-11 slurm/array.sbatch CAMPAIGN
# Or one ensemble in 4 parts, by chains: sbatch --array=0-3 slurm/array.sbatch CONFIG 4
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --partition=YOUR_PARTITION
#SBATCH --job-name=ne-mpi
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --time=12:00:00

task=${SLURM_ARRAY_TASK_ID:?Submit this with --array=0-K.}
if [ -n "$2" ]; then share="--part=$task/$2"; else share="--point=$task"; fi
threads=${THREADS:-1}  # Of each process. Export THREADS before you submit.
exec ne-mpi run "$1" "$share" --threads "$threads" --workers $((SLURM_CPUS_PER_TASK / threads))
