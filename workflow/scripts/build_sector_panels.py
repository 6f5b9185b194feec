from pathlib import Path

from trade_study.job import logged
from trade_study.panel.build import PanelBuilder
from trade_study.sectors import write_panels

with logged(snakemake.log[0]):
    write_panels(PanelBuilder.of_job(snakemake), Path(snakemake.output.panels))
