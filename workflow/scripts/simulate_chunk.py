from trade_study.common.logs import logged
from trade_study.common.storage import write_csv
from trade_study.common.threads import use_threads
from trade_study.simulation.replications import replicate

with logged(snakemake.log[0]):
    use_threads(snakemake.threads)
    chunk = snakemake.wildcards
    numbers = (int(chunk[name]) for name in ("n", "seed", "first", "last"))
    write_csv(snakemake.output.draws, replicate(chunk.design, *numbers))
