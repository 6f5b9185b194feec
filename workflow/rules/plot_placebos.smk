# Loaded for each specification that has the key placebo.

from trade_study.files.exhibits import placebo_plots
from trade_study.reruns.provenance import of_exhibit, of_shown

STUDY = config["study"]
PLOTS = config["exhibits"]["plot_placebos"]
[SPECIFICATION] = PLOTS.shows


rule plot_placebos:
    input:
        results=PLOTS.results,
    output:
        text="<results>/<specification>/placebo.txt",
        plots=expand("<results>/<specification>/{plot}.pdf", plot=placebo_plots(SPECIFICATION)),
        pictures=report(
            expand("<results>/<specification>/{plot}.png", plot=placebo_plots(SPECIFICATION)),
            caption="../report/placebo.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
    log:
        "logs/<prefix>plot_placebos<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(PLOTS),
        provenance=lambda _: of_shown(PLOTS),
    script:
        "../scripts/plot_placebos.py"
