from trade_study.outputs.figures import save_figure
from trade_study.outputs.plots import event_study_plot
from trade_study.outputs.stored import shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    [stored] = shown_in(exhibit)
    save_figure(event_study_plot(stored), snakemake.output.plot)
