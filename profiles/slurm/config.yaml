# ./run snakemake simulation --workflow-profile profiles/slurm
# If your cluster needs them, add slurm_account and slurm_partition under default-resources.
executor: slurm
jobs: 100
rerun-incomplete: true
scheduler: greedy
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 30
