from trade_study.common.hashes import true_provenance
from trade_study.common.logs import logged
from trade_study.common.storage import read_json
from trade_study.sources.convert import convert

with logged(snakemake.log[0]):
    source, params = snakemake.config["source"], snakemake.params
    receipt = read_json(snakemake.input.receipt)
    provenance = true_provenance(params.provenance, {f"source {source.name}": receipt["sha256"]})
    convert(source, receipt, params.columns, snakemake.output.table, provenance)
