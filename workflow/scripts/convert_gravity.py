from trade_study.job import logged, read_json
from trade_study.sources.convert import convert_gravity

with logged(snakemake.log[0]):
    convert_gravity(
        read_json(snakemake.input.receipt), snakemake.params.flow, snakemake.output.table
    )
