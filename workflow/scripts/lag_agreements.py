from trade_study import parquet
from trade_study.common.hashes import true_provenance
from trade_study.common.logs import logged
from trade_study.panel.lagging import lag_agreements

with logged(snakemake.log[0]):
    file, params = snakemake.input.agreements, snakemake.params
    lagged = lag_agreements(parquet.read(file), params.lag, params.coding)
    provenance = true_provenance(params.provenance, parquet.read_notes(file)["provenance"])
    parquet.write(snakemake.output.agreements, lagged, {"provenance": provenance})
