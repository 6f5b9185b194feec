from trade_study.common.storage import write_text
from trade_study.outputs.figures import save_figure
from trade_study.outputs.placebos import placebo_plots, placebo_text
from trade_study.outputs.stored import shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    [stored] = shown_in(exhibit)
    write_text(snakemake.output.text, placebo_text(stored))
    for figure, file in zip(placebo_plots(stored), snakemake.output.plots, strict=True):
        save_figure(figure, file)
