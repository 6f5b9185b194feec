from trade_study.common.logs import logged
from trade_study.common.storage import write_json
from trade_study.sources.download import acquire

with logged(snakemake.log[0]):
    # A URL may hold a secret, and Snakemake shows and stores params. So the source is in config.
    write_json(snakemake.output.receipt, acquire(snakemake.config["source"]))
