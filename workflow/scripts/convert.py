from trade_study.job import logged, read_json, true_provenance
from trade_study.sources.convert import convert

with logged(snakemake.log[0]):
    source, params = snakemake.config["source"], snakemake.params
    receipt = read_json(snakemake.input.receipt)
    provenance = true_provenance(params.provenance, {f"source {source.name}": receipt["sha256"]})
    convert(source, receipt, params.columns, snakemake.output.table, provenance)
