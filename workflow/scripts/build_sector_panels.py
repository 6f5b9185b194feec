from pathlib import Path

from trade_study.common.logs import logged
from trade_study.panel.build import PanelBuilder
from trade_study.panel.sector_files import write_panels

with logged(snakemake.log[0]):
    write_panels(PanelBuilder.of_job(snakemake), Path(snakemake.output.panels))
