from trade_study import parquet
from trade_study.common.logs import log, logged
from trade_study.panel.build import PanelBuilder

with logged(snakemake.log[0]):
    panel, notes = PanelBuilder.of_job(snakemake).whole()
    for warning in notes["warnings"]:
        log.warning("%s", warning)
    parquet.write(snakemake.output.panel, panel, notes)
