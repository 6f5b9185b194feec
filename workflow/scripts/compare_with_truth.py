from trade_study.demo import TRUTH
from trade_study.job import logged
from trade_study.outputs.stored import Stored, save_table
from trade_study.outputs.tables import truth_table

with logged(snakemake.log[0]):
    table = truth_table(Stored.beside(snakemake.input.sample), TRUTH)
    save_table(table, snakemake.output.table, "The estimates beside the truth", "baseline:truth")
