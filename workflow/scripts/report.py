from pathlib import Path

from trade_study.job import exhibiting, write_text
from trade_study.outputs.latex import compile_report
from trade_study.outputs.report import Report, require_current

with exhibiting(snakemake) as exhibit:
    files, source = snakemake.input, Path(snakemake.output.source)
    require_current(snakemake.config["study"], files)
    simulation = [*files.simulation, *snakemake.params.finished_simulation]
    write_text(source, Report(exhibit, files.included, simulation, source.parent).document())
    compile_report(source, Path(snakemake.output.pdf))
