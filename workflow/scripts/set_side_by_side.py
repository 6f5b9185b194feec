from trade_study.outputs.side_by_side import named_table
from trade_study.outputs.stored import shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    named_table(exhibit.options, shown_in(exhibit)).save(snakemake.output.table)
