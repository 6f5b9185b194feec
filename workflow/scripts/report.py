from pathlib import Path

from trade_study.job import logged, write_text
from trade_study.outputs import tables
from trade_study.outputs.report import compile_report, document
from trade_study.outputs.stored import Stored

with logged(snakemake.log[0]):
    files, params, source = snakemake.input, snakemake.params, Path(snakemake.output.source)
    stored = {each.folder.name: each for each in map(Stored.beside, files.samples)}
    baseline, labels = stored["baseline"], params.labels
    sections = {
        "estimates": [
            tables.main_table(baseline, "baseline", labels),
            tables.partial_effects_table(baseline, "baseline", labels),
            *files.main,
        ],
        "robustness": [
            tables.robustness_table(stored, params.all_labels, params.skipped),
            *files.robustness,
        ],
        "margins": [
            tables.margins_table([baseline, Stored.beside(files.other_margin)], labels),
            *files.margins,
        ],
        "simulation": files.simulation,
    }
    verdict = Path(files.verdict).read_text("utf-8")
    write_text(source, document(baseline, labels, source.parent, sections, verdict))
    compile_report(source, Path(snakemake.output.pdf))
