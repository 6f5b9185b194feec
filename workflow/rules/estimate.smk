# Loaded for each specification that is not estimated by sector.

from trade_study.files.results import further_results, threads_for
from trade_study.reruns.provenance import of_estimates

STUDY, SPECIFICATION = config["study"], config["specification"]


rule estimate:
    input:
        panel="<data>/interim/<panel>.parquet",
    output:
        estimates=report(
            "<results>/<specification>/estimates.csv",
            caption="../report/estimates.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
        partial_effects="<results>/<specification>/partial_effects.csv",
        further=expand("<results>/<specification>/{file}", file=further_results(SPECIFICATION)),
        sample=report(
            "<results>/<specification>/sample.json",
            caption="../report/sample.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
    log:
        "logs/<prefix>estimate<suffix>.log",
    conda:
        "../envs/study.yaml"
    threads: lambda wildcards, input: threads_for(input.panel, SPECIFICATION)
    params:
        settings=SPECIFICATION.settings,
        provenance=lambda _: of_estimates(STUDY, SPECIFICATION),
    script:
        "../scripts/estimate.py"
