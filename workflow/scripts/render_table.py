from trade_study.outputs.stored import shown_in
from trade_study.outputs.tables import main_table, partial_effects_table
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    [stored] = shown_in(exhibit)
    main_table(stored).save(snakemake.output.table)
    partial_effects_table(stored).save(snakemake.output.partial_effects)
