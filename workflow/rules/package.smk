# The folder for a journal's data editor.

from pathlib import Path

from trade_study.files import exhibits
from trade_study.files.package import contents, state_of
from trade_study.reruns.stale import out_of_date
from trade_study.snakemake.run import Run

STUDY, CLONE = config["study"], Path(workflow.basedir)
README = f"{STUDY.results}/{STUDY.package_folder}/README.md"


rule package:
    """The default target's results, those of the call's other targets, and all that are current."""
    input:
        by_default=exhibits.default_targets(STUDY),
        named=lambda _: [file for file in Run(workflow).named_results() if file != README],
    output:
        readme="<results>/<folder>/README.md",
    log:
        "logs/<prefix>package<suffix>.log",
    localrule: True
    conda:
        "../envs/study.yaml"
    params:
        clone=str(CLONE),
        state=lambda _: state_of(contents(STUDY, out_of_date(STUDY)), CLONE),
    script:
        "../scripts/package.py"
