# Loaded for each specification that has staggered(...) among its regressors.

from trade_study.reruns.provenance import of_exhibit, of_shown

STUDY = config["study"]
PLOT = config["exhibits"]["plot_event_study"]
[SPECIFICATION] = PLOT.shows


rule plot_event_study:
    input:
        results=PLOT.results,
    output:
        plot="<results>/<specification>/event_study.pdf",
        picture=report(
            "<results>/<specification>/event_study.png",
            caption="../report/event_study.rst",
            category=STUDY.category(SPECIFICATION.name),
        ),
    log:
        "logs/<prefix>plot_event_study<suffix>.log",
    conda:
        "../envs/study.yaml"
    params:
        exhibit=lambda _: of_exhibit(PLOT),
        provenance=lambda _: of_shown(PLOT),
    script:
        "../scripts/plot_event_study.py"
