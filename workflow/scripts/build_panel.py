from trade_study import parquet
from trade_study.job import logged
from trade_study.panel import build_panel

with logged(snakemake.log[0]):
    files, params = snakemake.input, snakemake.params
    panel, notes = build_panel(files.gravity, files.agreements, params.sample, params.lag)
    parquet.write_frame(snakemake.output.panel, panel, notes)
