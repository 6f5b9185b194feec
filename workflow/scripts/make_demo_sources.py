from trade_study.demo import write_archives
from trade_study.job import logged

with logged(snakemake.log[0]):
    write_archives(snakemake.output.gravity, snakemake.output.rta)
