from trade_study.job import logged
from trade_study.outputs.figures import save_figure
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import plot

with logged(snakemake.log[0]):
    stored = Stored.beside(snakemake.input.sample)
    figure = plot(stored.estimates(), snakemake.params.labels, stored.caveat)
    save_figure(figure, snakemake.output.plot)
