from trade_study.job import logged
from trade_study.outputs.figures import save_figure
from trade_study.outputs.stored import Stored
from trade_study.outputs.tables import margins_frames, margins_table, plot

with logged(snakemake.log[0]):
    margins, labels = list(map(Stored.beside, snakemake.input.samples)), snakemake.params.labels
    margins_table(margins, labels).save(snakemake.output.table)
    save_figure(plot(margins_frames(margins), labels, margins[0].caveat), snakemake.output.plot)
