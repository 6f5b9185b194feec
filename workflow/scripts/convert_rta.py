from trade_study.job import logged, read_json
from trade_study.sources.convert import convert_agreements

with logged(snakemake.log[0]):
    receipt, columns = read_json(snakemake.input.receipt), snakemake.params.columns
    convert_agreements(receipt, columns["agreements"], snakemake.output.table)
