# Loaded for each specification.

SPECIFICATION = config["specification"]


rule estimate:
    input:
        panel="<data>/interim/<panel>.parquet",
    output:
        estimates=report(
            "<results>/<specification>/estimates.csv",
            caption="../report/estimates.rst",
            category=config["category"],
        ),
        partial_effects="<results>/<specification>/partial_effects.csv",
        sample=report(
            "<results>/<specification>/sample.json",
            caption="../report/sample.rst",
            category=config["category"],
        ),
    log:
        "logs/<prefix>estimate<suffix>.log",
    conda:
        "../envs/study.yaml"
    threads: 8
    params:
        settings=SPECIFICATION.settings,
        optional=SPECIFICATION.optional,
        simulated=config["simulated"],
    script:
        "../scripts/estimate.py"


rule render_table:
    input:
        estimates="<results>/<specification>/estimates.csv",
        partial_effects="<results>/<specification>/partial_effects.csv",
        sample="<results>/<specification>/sample.json",
    output:
        table="<results>/<specification>/table.tex",
        text=report(
            "<results>/<specification>/table.txt",
            caption="../report/table.rst",
            category=config["category"],
        ),
        partial_effects="<results>/<specification>/partial_effects.tex",
        partial_effects_text="<results>/<specification>/partial_effects.txt",
    log:
        "logs/<prefix>render_table<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        specification=SPECIFICATION.name,
        labels=SPECIFICATION.labels,
    script:
        "../scripts/render_table.py"
