from trade_study import parquet
from trade_study.estimation import estimate
from trade_study.job import logged, use_threads, write_csv, write_json

with logged(snakemake.log[0]):
    use_threads(snakemake.threads)
    file, params = snakemake.input.panel, snakemake.params
    found = estimate(
        parquet.read(file),
        parquet.read_notes(file),
        params.settings,
        simulated=params.simulated,
        optional=params.optional,
    )
    write_csv(snakemake.output.estimates, found.coefficients)
    write_csv(snakemake.output.partial_effects, found.partial_effects)
    write_json(snakemake.output.sample, found.sample)
