"""What the Snakefile needs beside its rules. Snakemake itself decides what reruns."""
