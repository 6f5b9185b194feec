from trade_study.job import logged
from trade_study.outputs.figures import save_figure
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import plot, robustness_frames, robustness_table

with logged(snakemake.log[0]):
    stored = {each.folder.name: each for each in map(Stored.beside, snakemake.input.samples)}
    labels = snakemake.params.labels
    robustness_table(stored, labels, snakemake.params.skipped).save(snakemake.output.table)
    figure = plot(robustness_frames(stored), labels, stored["baseline"].caveat)
    save_figure(figure, snakemake.output.plot)
