from trade_study.job import logged
from trade_study.outputs.figures import save_plot
from trade_study.outputs.stored import Stored, save_table
from trade_study.outputs.tables import robustness_entries, robustness_table

with logged(snakemake.log[0]):
    stored = {each.folder.name: each for each in map(Stored.beside, snakemake.input.samples)}
    save_table(robustness_table(stored), snakemake.output.table, "Robustness", "robustness")
    save_plot(robustness_entries(stored), stored["baseline"].caveat, snakemake.output.plot)
