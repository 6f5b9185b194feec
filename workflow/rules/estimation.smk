# From typed Parquet to estimates.

for study in STUDIES:
    for name in study.panels:

        rule:
            name:
                study.rule("lag_agreements", name)
            input:
                agreements=study.data("interim/rta.parquet"),
            output:
                agreements=study.lagged(name, "agreements"),
            log:
                study.log("lag_agreements", name),
            conda:
                ENVIRONMENT
            params:
                lag=study.specifications[name]["lag"],
                coding=study.specifications[name]["coding"],
                lineage=study.lineage("lag"),
            script:
                "../scripts/lag_agreements.py"

        rule:
            name:
                study.rule("build_panel", name)
            input:
                gravity=study.data("interim/gravity.parquet"),
                agreements=study.lagged(name, "agreements"),
            output:
                panel=study.lagged(name, "panel"),
            log:
                study.log("build_panel", name),
            conda:
                ENVIRONMENT
            params:
                sample=study.sample,
                lag=study.specifications[name]["lag"],
                lineage=study.lineage("panel"),
            script:
                "../scripts/build_panel.py"

    for name, settings in study.specifications.items():

        rule:
            name:
                study.rule("estimate", name)
            input:
                panel=study.lagged(name, "panel"),
            output:
                estimates=report(
                    study.result(name, "estimates.csv"),
                    caption="../report/estimates.rst",
                    category=study.category(name),
                ),
                partial_effects=study.result(name, "partial_effects.csv"),
                sample=report(
                    study.result(name, "sample.json"),
                    caption="../report/sample.rst",
                    category=study.category(name),
                ),
            log:
                study.log("estimate", name),
            conda:
                ENVIRONMENT
            threads: 8
            params:
                sample=study.sample,
                settings=settings,
                simulated=study.simulated,
                lineage=study.lineage("estimate"),
            script:
                "../scripts/estimate.py"
