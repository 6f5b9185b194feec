from trade_study.job import logged, write_json
from trade_study.sources.download import acquire

with logged(snakemake.log[0]):
    write_json(snakemake.output.receipt, acquire(snakemake.params.source))
