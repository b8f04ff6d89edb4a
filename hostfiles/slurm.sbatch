#!/usr/bin/env bash
# sbatch hostfiles/slurm.sbatch links.txt scores.tsv [OPTION...]
#
# One process on each node, with threads. Two minutes before the time limit, SIGUSR1 makes the
# run save its progress; submit the job again to go on from there.
#SBATCH --job-name=mpirank
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=0
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
set -euo pipefail

graph=${1:?give the graph}
scores=${2:?give the file for the scores}

# MPICH needs --mpi=pmi2; `srun --mpi=list` shows what the cluster offers.
srun --mpi=pmix --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    mpirank rank "$graph" -o "$scores" --checkpoint "$scores.checkpoint" "${@:3}"

# The run has succeeded, and the next graph must not resume from this one.
rm -f "$scores.checkpoint"
