from trade_study.job import logged, write_json
from trade_study.sources.download import receipt_for

with logged(snakemake.log[0]):
    write_json(snakemake.output.receipt, receipt_for(snakemake.params.source))
