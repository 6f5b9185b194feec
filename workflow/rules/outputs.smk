# From estimates to tables and plots.

for study in STUDIES:
    for name in study.specifications:

        rule:
            name:
                study.rule("render_table", name)
            input:
                estimates=study.result(name, "estimates.csv"),
                partial_effects=study.result(name, "partial_effects.csv"),
                sample=study.result(name, "sample.json"),
            output:
                table=study.result(name, "table.tex"),
                text=report(
                    study.result(name, "table.txt"),
                    caption="../report/table.rst",
                    category=study.category(name),
                ),
                partial_effects=study.result(name, "partial_effects.tex"),
                partial_effects_text=study.result(name, "partial_effects.txt"),
            log:
                study.log("render_table", name),
            conda:
                ENVIRONMENT
            params:
                specification=name,
                lineage=study.lineage("render", [name]),
            script:
                "../scripts/render_table.py"

    rule:
        name:
            study.rule("compare_with_paper")
        input:
            estimates=study.result("baseline", "estimates.csv"),
            sample=study.result("baseline", "sample.json"),
        output:
            cells=study.result("baseline", "comparison.csv"),
            table=study.result("baseline", "comparison.tex"),
            text=report(
                study.result("baseline", "comparison.txt"),
                caption="../report/comparison.rst",
                category=study.category("baseline"),
            ),
        log:
            study.log("compare_with_paper"),
        conda:
            ENVIRONMENT
        params:
            lineage=study.lineage("render", ["baseline"]),
        script:
            "../scripts/compare_with_paper.py"

    rule:
        name:
            study.rule("robustness")
        input:
            estimates=study.each("estimates.csv"),
            samples=study.each("sample.json"),
            tables=study.each("table.tex"),
        output:
            table=study.result("robustness", "table.tex"),
            text=report(
                study.result("robustness", "table.txt"),
                caption="../report/robustness.rst",
                category=study.category("robustness"),
            ),
            plot=study.result("robustness", "plot.pdf"),
            picture=report(
                study.result("robustness", "plot.png"),
                caption="../report/robustness.rst",
                category=study.category("robustness"),
            ),
        log:
            study.log("robustness"),
        conda:
            ENVIRONMENT
        params:
            lineage=study.lineage("render", list(study.specifications)),
        script:
            "../scripts/robustness.py"

    rule:
        name:
            study.rule("plot_coefficients")
        input:
            estimates=study.result("baseline", "estimates.csv"),
            sample=study.result("baseline", "sample.json"),
        output:
            plot=study.result("baseline", "coefficients.pdf"),
            picture=report(
                study.result("baseline", "coefficients.png"),
                caption="../report/coefficients.rst",
                category=study.category("baseline"),
            ),
        log:
            study.log("plot_coefficients"),
        conda:
            ENVIRONMENT
        params:
            lineage=study.lineage("render", ["baseline"]),
        script:
            "../scripts/plot_coefficients.py"


rule demo_compare_with_truth:
    input:
        estimates=DEMO.result("baseline", "estimates.csv"),
        sample=DEMO.result("baseline", "sample.json"),
    output:
        table=DEMO.result("baseline", "truth.tex"),
        text=report(
            DEMO.result("baseline", "truth.txt"),
            caption="../report/truth.rst",
            category=DEMO.category("baseline"),
        ),
    log:
        DEMO.log("compare_with_truth"),
    conda:
        ENVIRONMENT
    params:
        lineage=DEMO.lineage("render", ["baseline"]),
    script:
        "../scripts/compare_with_truth.py"
