from trade_study.outputs.named import named_table, save_named
from trade_study.outputs.stored import shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    table, output = named_table(exhibit.options, shown_in(exhibit)), snakemake.output
    save_named(table, output.table, output.further, output.notes)
