from pathlib import Path

from trade_study.common.storage import write_csv, write_text
from trade_study.outputs.comparison import compare, comparison_table, verdict
from trade_study.outputs.stored import Stored, shown_in
from trade_study.reruns.shown import exhibiting

with exhibiting(snakemake) as exhibit:
    [stored] = shown_in(exhibit)
    write_csv(snakemake.output.cells, compare(stored))
    comparison_table(stored).save(snakemake.output.table)
    other = next((Stored(Path(file).parent) for file in snakemake.input.other_coding), None)
    write_text(snakemake.output.verdict, verdict(stored, other))
