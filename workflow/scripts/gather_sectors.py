from pathlib import Path

from trade_study.common.logs import logged
from trade_study.estimation.sectors import gather

with logged(snakemake.log[0]):
    found = gather(
        snakemake.config["specification"],
        Path(snakemake.input.panels),
        list(map(Path, snakemake.input.sectors)),
        snakemake.params.provenance,
    )
    found.save(Path(snakemake.output.sample).parent)
