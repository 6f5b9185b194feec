from pathlib import Path

from trade_study.job import logged, write_text
from trade_study.outputs.report import compile_report, document
from trade_study.outputs.stored import Stored

with logged(snakemake.log[0]):
    files, source = snakemake.input, Path(snakemake.output.source)
    sections = {
        "estimates": files.main,
        "robustness": files.robustness,
        "margins": files.margins,
        "simulation": files.simulation,
    }
    baseline, verdict = Stored.beside(files.sample), Path(files.verdict).read_text("utf-8")
    write_text(
        source, document(baseline, snakemake.params.labels, source.parent, sections, verdict)
    )
    compile_report(source, Path(snakemake.output.pdf))
