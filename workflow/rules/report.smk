# The PDF report.

for study in STUDIES:

    rule:
        name:
            study.rule("report")
        input:
            sample=study.result("baseline", "sample.json"),
            main=[
                study.result("baseline", "table.tex"),
                *([study.result("baseline", "truth.tex")] if study.simulated else []),
                study.result("baseline", "coefficients.pdf"),
                study.result("baseline", "comparison.tex"),
                study.result("baseline", "partial_effects.tex"),
            ],
            robustness=[
                study.result("robustness", "table.tex"),
                study.result("robustness", "plot.pdf"),
            ],
            simulation=lambda wildcards, study=study: study.simulation_in_report(
                workflow.dag_settings.targets
            ),
        output:
            source=study.result("report", "report.tex"),
            pdf=report(
                study.result("report", "report.pdf"),
                caption="../report/report.rst",
                category=study.category("report"),
            ),
        log:
            study.log("report"),
        localrule: True
        conda:
            ENVIRONMENT
        params:
            lineage=study.lineage("render", list(study.specifications)),
        script:
            "../scripts/report.py"
