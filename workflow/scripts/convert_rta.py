from trade_study.job import logged, read_json
from trade_study.sources.convert import convert_agreements

with logged(snakemake.log[0]):
    convert_agreements(read_json(snakemake.input.receipt), snakemake.output.table)
