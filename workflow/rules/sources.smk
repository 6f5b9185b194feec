# From the providers' files to typed Parquet.


rule make_demo_sources:
    output:
        gravity=DEMO.sources["gravity"]["path"],
        rta=DEMO.sources["rta"]["path"],
    log:
        "logs/make_demo_sources.log",
    conda:
        ENVIRONMENT
    params:
        code=code_version("demo"),
    script:
        "../scripts/make_demo_sources.py"


for study in STUDIES:
    for name, source in study.sources.items():

        rule:
            name:
                study.rule(f"download_{name}")
            input:
                [source["path"]] if study.simulated else [],
            output:
                receipt=study.data(f"receipts/{name}.json"),
            log:
                study.log(f"download_{name}"),
            # A cluster's compute nodes often have no network.
            localrule: True
            conda:
                ENVIRONMENT
            params:
                source=source,
            script:
                "../scripts/download.py"

    rule:
        name:
            study.rule("convert_gravity")
        input:
            receipt=study.data("receipts/gravity.json"),
        output:
            table=study.data("interim/gravity.parquet"),
        log:
            study.log("convert_gravity"),
        conda:
            ENVIRONMENT
        params:
            source=study.sources["gravity"],
            flow=study.sample["flow"],
            code=code_version("convert"),
        script:
            "../scripts/convert_gravity.py"

    rule:
        name:
            study.rule("convert_rta")
        input:
            receipt=study.data("receipts/rta.json"),
        output:
            table=study.data("interim/rta.parquet"),
        log:
            study.log("convert_rta"),
        conda:
            ENVIRONMENT
        params:
            source=study.sources["rta"],
            code=code_version("convert"),
        script:
            "../scripts/convert_rta.py"
