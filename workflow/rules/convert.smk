# Loaded for each source whose raw file is at hand or can be fetched.

from trade_study.files import needs
from trade_study.reruns.provenance import of_conversion

STUDY, SOURCE = config["study"], config["source"]


rule convert:
    """To typed Parquet: the keys, and the flows or the agreements."""
    input:
        receipt="<data>/receipts/<source>.json",
        confirmation=str(SOURCE.confirmation),
    output:
        table=SOURCE.converted,
    log:
        "logs/<prefix>convert<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        columns=needs.usual_columns(STUDY, SOURCE),
        provenance=lambda _: of_conversion(SOURCE),
    script:
        "../scripts/convert.py"


rule add_columns:
    """The same rows with the further columns that some specification needs."""
    input:
        receipt="<data>/receipts/<source>.json",
        confirmation=str(SOURCE.confirmation),
    output:
        table="<data>/interim/columns/<source>/{columns}.parquet",
    log:
        "logs/<prefix>add_columns<suffix>/{columns}.log",
    conda:
        "../envs/study.yaml"
    params:
        columns=lambda wildcards: needs.columns_called(STUDY, SOURCE, wildcards.columns),
        provenance=lambda _: of_conversion(SOURCE),
    script:
        "../scripts/convert.py"
