from pathlib import Path

from trade_study.estimation import estimate_file
from trade_study.job import logged, use_threads

with logged(snakemake.log[0]):
    use_threads(snakemake.threads)
    params = snakemake.params
    found = estimate_file(
        snakemake.input.panel,
        params.settings,
        params.provenance,
        simulated=snakemake.config["study"].simulated,
        optional=params.optional,
    )
    found.save(Path(snakemake.output.sample).parent)
