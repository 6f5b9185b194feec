from trade_study import parquet
from trade_study.agreements import lag_agreements
from trade_study.job import logged

with logged(snakemake.log[0]):
    agreements, notes = parquet.read(snakemake.input.agreements)
    lagged = lag_agreements(agreements, snakemake.params.lag, snakemake.params.coding)
    parquet.write_frame(snakemake.output.agreements, lagged, notes)
