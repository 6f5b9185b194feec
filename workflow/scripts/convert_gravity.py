from trade_study.job import logged, read_json
from trade_study.sources.convert import convert_gravity

with logged(snakemake.log[0]):
    receipt, columns = read_json(snakemake.input.receipt), snakemake.params.columns
    convert_gravity(receipt, columns["flows"], columns["others"], snakemake.output.table)
