#!/bin/sh
#SBATCH --job-name=mscra
#SBATCH --array=0-3
#SBATCH --cpus-per-task=1
#SBATCH --time=1:00:00
#SBATCH --requeue
#
# One shard of an mscra command for each task of the array. The data and the
# output folder must be on a file system that all nodes share.
#
#   job=$(sbatch --parsable slurm.sbatch run sweep --data school.csv --out results)
#   sbatch --dependency=afterok:$job --wrap 'mscra merge results'
#
# A task that is killed and requeued resumes. With exec, Slurm's SIGTERM reaches mscra.
exec mscra "$@" --shard auto
