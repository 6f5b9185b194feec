from trade_study import parquet
from trade_study.agreements import lag_agreements
from trade_study.job import logged

with logged(snakemake.log[0]):
    file, params = snakemake.input.agreements, snakemake.params
    lagged = lag_agreements(parquet.read(file), params.lag, params.coding)
    parquet.write(snakemake.output.agreements, lagged, parquet.read_notes(file))
