from trade_study.job import logged, write_csv, write_text
from trade_study.outputs.comparison import compare, comparison_table, verdict
from trade_study.outputs.plain import Titled
from trade_study.outputs.stored import Stored

with logged(snakemake.log[0]):
    stored = Stored.beside(snakemake.input.sample)
    cells = compare(stored)
    write_csv(snakemake.output.cells, cells)
    caption = "The baseline beside the paper's Table 2"
    Titled(comparison_table(stored, cells), caption, "baseline:paper").save(snakemake.output.table)
    other = next(map(Stored.beside, snakemake.input.other_coding), None)
    write_text(snakemake.output.verdict, verdict(stored, other))
