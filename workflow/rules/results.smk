# Loaded for each specification: its tables and its plot.

from trade_study.reruns.provenance import of_exhibit, of_shown

STUDY = config["study"]
TABLE = config["exhibits"]["render_table"]
PLOT = config["exhibits"]["plot_coefficients"]
[SPECIFICATION] = PLOT.shows


rule render_table:
    input:
        results=TABLE.results,
    output:
        table="<results>/<specification>/table.tex",
        text=report(
            "<results>/<specification>/table.txt",
            caption="../report/table.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
        partial_effects="<results>/<specification>/partial_effects.tex",
        partial_effects_text="<results>/<specification>/partial_effects.txt",
        description="<results>/<specification>/description.tex",
        description_cells="<results>/<specification>/description.csv",
        description_text=report(
            "<results>/<specification>/description.txt",
            caption="../report/description.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
    log:
        "logs/<prefix>render_table<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(TABLE),
        provenance=lambda _: of_shown(TABLE),
    script:
        "../scripts/render_table.py"


rule plot_coefficients:
    input:
        results=PLOT.results,
    output:
        plot="<results>/<specification>/coefficients.pdf",
        picture=report(
            "<results>/<specification>/coefficients.png",
            caption="../report/coefficients.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
    log:
        "logs/<prefix>plot_coefficients<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(PLOT),
        provenance=lambda _: of_shown(PLOT),
    script:
        "../scripts/plot_coefficients.py"
