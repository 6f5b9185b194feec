from trade_study.job import exhibiting
from trade_study.outputs.side_by_side import named_table
from trade_study.outputs.stored import shown_in

with exhibiting(snakemake) as exhibit:
    named_table(exhibit["name"], shown_in(exhibit)).save(snakemake.output.table)
