from trade_study.job import logged, read_json
from trade_study.sources.convert import convert_extra

with logged(snakemake.log[0]):
    receipt, params = read_json(snakemake.input.receipt), snakemake.params
    convert_extra(receipt, params.unique, params.columns["others"], snakemake.output.table)
