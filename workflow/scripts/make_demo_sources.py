from trade_study.common.logs import logged
from trade_study.sources.demo import write_archives

with logged(snakemake.log[0]):
    write_archives(snakemake.output.gravity, snakemake.output.rta)
