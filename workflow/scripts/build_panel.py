from trade_study import parquet
from trade_study.job import logged
from trade_study.panel.build import build_panel

with logged(snakemake.log[0]):
    files = {name: file for name, file in snakemake.input.items() if file}
    panel, notes = build_panel(files, snakemake.params.wanted, snakemake.params.extra_data)
    parquet.write(snakemake.output.panel, panel, notes)
