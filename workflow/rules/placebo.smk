# Loaded for each specification that has the key placebo.

from dataclasses import asdict

from trade_study.reruns.provenance import of_placebos

STUDY, SPECIFICATION = config["study"], config["specification"]


rule placebo:
    input:
        panel="<data>/interim/<panel>.parquet",
    output:
        draws="<results>/<specification>/placebo.csv",
        notes="<results>/<specification>/placebo.json",
    log:
        "logs/<prefix>placebo<suffix>.log",
    conda:
        "../envs/study.yaml"
    threads: 8
    params:
        placebos=asdict(SPECIFICATION.placebos),
        provenance=lambda _: of_placebos(STUDY, SPECIFICATION),
    script:
        "../scripts/placebo.py"
