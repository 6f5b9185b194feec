from trade_study.outputs.stored import shown_in
from trade_study.outputs.tables import truth_table
from trade_study.reruns.shown import exhibiting
from trade_study.sources.demo import FLOW_TRUTH, TRUTH

with exhibiting(snakemake) as exhibit:
    [stored] = shown_in(exhibit)
    flows = stored.model.family.is_poisson
    truth_table(stored, FLOW_TRUTH if flows else TRUTH).save(snakemake.output.table)
