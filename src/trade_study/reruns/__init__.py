"""What tells a current result from one that is out of date. Snakemake decides what reruns."""
