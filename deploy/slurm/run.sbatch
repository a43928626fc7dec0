#!/usr/bin/env bash
# Run the driver as a job too, so that nothing runs on the login node. It submits the workers' jobs itself.
# With famrisk's environment active: sbatch deploy/slurm/run.sbatch STUDY RUN_FOLDER
#SBATCH --job-name=famrisk-driver
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=08:00:00
#SBATCH --signal=B:TERM@120
set -euo pipefail

# The workers' jobs would inherit this job's allocation from these.
for name in "${!SLURM_@}"; do
  [[ $name == SLURM_CONF* ]] || unset "$name"
done

# Prefect's database does not belong on a network disk, so this runs without it.
exec famrisk run "$1" --out "$2" --no-prefect
