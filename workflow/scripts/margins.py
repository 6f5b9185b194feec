from trade_study.outputs.figures import save_figure
from trade_study.outputs.plots import margins_plot
from trade_study.outputs.side_by_side import margins_table
from trade_study.outputs.stored import shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    margins = shown_in(exhibit)
    margins_table(margins).save(snakemake.output.table)
    save_figure(margins_plot(margins), snakemake.output.plot)
