from trade_study.job import logged
from trade_study.outputs.figures import save_plot
from trade_study.outputs.stored import Stored

with logged(snakemake.log[0]):
    stored = Stored.beside(snakemake.input.sample)
    save_plot(stored.entries(), stored.caveat, snakemake.output.plot)
