from trade_study.simulation.replications import replicate

chunk = snakemake.wildcards
numbers = (int(chunk[name]) for name in ("n", "seed", "first", "last"))
replicate(chunk.design, *numbers).to_csv(snakemake.output.draws, index=False)
