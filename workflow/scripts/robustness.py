from trade_study.outputs import side_by_side
from trade_study.outputs.figures import save_figure
from trade_study.outputs.plots import robustness_plot
from trade_study.outputs.stored import shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    shown, output = shown_in(exhibit), snakemake.output
    side_by_side.robustness_table(shown, exhibit.options).save(output.table)
    side_by_side.robustness_of_partial_effects(shown).save(output.partial_effects)
    save_figure(robustness_plot(shown), output.plot)
