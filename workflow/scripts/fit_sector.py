from pathlib import Path

from trade_study.common.logs import logged
from trade_study.common.threads import use_threads
from trade_study.estimation.batches import estimate_batch

with logged(snakemake.log[0]):
    use_threads(snakemake.threads)
    found = estimate_batch(
        snakemake.config["specification"],
        Path(snakemake.input.panels),
        snakemake.wildcards.sector,
        snakemake.params.provenance,
    )
    found.save(Path(snakemake.output.folder))
