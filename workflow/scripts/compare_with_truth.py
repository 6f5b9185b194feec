from trade_study.demo import FLOW_TRUTH, TRUTH
from trade_study.job import logged
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import truth_table

with logged(snakemake.log[0]):
    stored = Stored.beside(snakemake.input.sample)
    flows = stored.settings["family"] == "poisson"
    truth_table(stored, FLOW_TRUTH if flows else TRUTH).save(snakemake.output.table)
