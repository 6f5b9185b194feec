from pathlib import Path

from trade_study.job import logged, write_text
from trade_study.outputs.report import compile_report, document
from trade_study.outputs.stored import Stored

with logged(snakemake.log[0]):
    files, source = snakemake.input, Path(snakemake.output.source)
    sections = (files.main, files.robustness, files.simulation)
    write_text(source, document(Stored.beside(files.sample), source.parent, *sections))
    compile_report(source, Path(snakemake.output.pdf))
