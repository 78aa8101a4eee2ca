#!/usr/bin/env bash
# Run fera itself as a job, where login nodes allow no long processes or compute nodes cannot reach them:
#
#     sbatch cluster/driver.sbatch campaign.toml --cluster slurm.toml
#
# It submits the workers' jobs from there. If its own time runs out, submit it again: it goes on from the store.
# Have fera's environment active when you submit, or activate it below. The dashboard's tunnel is in the job's log.
#
#SBATCH --job-name=fera-driver
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=1-00:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --output=fera-driver-%j.log

# With exec, the warning a minute before the time limit reaches fera, which saves its trials and cancels its jobs.
exec fera run "$@"
