from pathlib import Path

from trade_study.job import logged
from trade_study.sectors import gather

with logged(snakemake.log[0]):
    files, params = snakemake.input, snakemake.params
    found = gather(Path(files.panels), files.sectors, params.provenance, optional=params.optional)
    found.save(Path(snakemake.output.sample).parent)
