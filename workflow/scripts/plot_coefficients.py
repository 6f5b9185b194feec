from trade_study.outputs.figures import save_figure
from trade_study.outputs.plots import coefficients_plot
from trade_study.outputs.stored import shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    [stored] = shown_in(exhibit)
    save_figure(coefficients_plot(stored), snakemake.output.plot)
