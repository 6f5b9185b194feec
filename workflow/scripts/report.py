from pathlib import Path

from trade_study.common.storage import write_text
from trade_study.outputs.latex import compile_report
from trade_study.outputs.report import Report
from trade_study.reruns.shown import exhibiting
from trade_study.reruns.stale import require_current

with exhibiting(snakemake) as exhibit:
    files, source = snakemake.input, Path(snakemake.output.source)
    require_current(exhibit.study, files)
    simulation = [*files.simulation, *snakemake.params.finished_simulation]
    write_text(source, Report(exhibit, simulation, source.parent).document())
    compile_report(source, Path(snakemake.output.pdf))
