from trade_study.job import logged
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import main_table, partial_effects_table

with logged(snakemake.log[0]):
    params = snakemake.params
    given = Stored.beside(snakemake.input.sample), params.specification, params.labels
    main_table(*given).save(snakemake.output.table)
    partial_effects_table(*given).save(snakemake.output.partial_effects)
