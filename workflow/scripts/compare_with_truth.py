from trade_study.demo import FLOW_TRUTH, TRUTH
from trade_study.job import exhibiting
from trade_study.outputs.stored import shown_in
from trade_study.outputs.tables import truth_table

with exhibiting(snakemake) as exhibit:
    [stored] = shown_in(exhibit)
    flows = stored.settings["family"] == "poisson"
    truth_table(stored, FLOW_TRUTH if flows else TRUTH).save(snakemake.output.table)
