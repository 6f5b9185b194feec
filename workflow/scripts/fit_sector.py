from pathlib import Path

from trade_study.estimation import estimate_file
from trade_study.job import logged, use_threads

with logged(snakemake.log[0]):
    use_threads(snakemake.threads)
    file = Path(snakemake.input.panels, f"{snakemake.wildcards.sector}.parquet")
    params = snakemake.params
    # A sector that cannot be estimated is recorded with its reason, and costs no other.
    found = estimate_file(file, params.settings, params.provenance, optional=True)
    found.save(Path(snakemake.output.folder))
