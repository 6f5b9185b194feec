from trade_study.demo import FLOW_TRUTH, TRUTH
from trade_study.job import logged
from trade_study.outputs.plain import save_table
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import truth_table

with logged(snakemake.log[0]):
    stored = Stored.beside(snakemake.input.sample)
    flows = stored.settings["family"] == "poisson"
    table = truth_table(stored, FLOW_TRUTH if flows else TRUTH)
    caption = f"The {'PPML ' * flows}estimates beside the truth"
    save_table(table, snakemake.output.table, caption, f"{stored.folder.name}:truth")
