# From the providers' files to typed Parquet. An output under update() outlives a job that finds
# no raw file, as in a folder that was handed over without them.


rule convert_gravity:
    input:
        receipt="<data>/receipts/gravity.json",
    output:
        table=update("<data>/interim/gravity.parquet"),
    log:
        "logs/<prefix>convert_gravity<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        source=config["sources"]["gravity"],
        columns=config["columns"],
    script:
        "../scripts/convert_gravity.py"


rule convert_rta:
    input:
        receipt="<data>/receipts/rta.json",
    output:
        table=update("<data>/interim/rta.parquet"),
    log:
        "logs/<prefix>convert_rta<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        source=config["sources"]["rta"],
        columns=config["columns"],
    script:
        "../scripts/convert_rta.py"
