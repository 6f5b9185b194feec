from trade_study.job import logged, write_csv
from trade_study.outputs.comparison import compare, comparison_table
from trade_study.outputs.stored import Stored, save_table

with logged(snakemake.log[0]):
    stored = Stored.beside(snakemake.input.sample)
    cells = compare(stored)
    write_csv(snakemake.output.cells, cells)
    caption = "The baseline beside the paper's Table 2"
    save_table(comparison_table(stored, cells), snakemake.output.table, caption, "baseline:paper")
