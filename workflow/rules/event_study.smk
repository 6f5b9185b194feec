# Loaded for each specification that has staggered(...) among its regressors.

from trade_study import exhibits
from trade_study.provenance import of_shown

STUDY, SPECIFICATION = config["study"], config["specification"]
PLOT = exhibits.event_study(STUDY, SPECIFICATION)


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
        exhibit=PLOT.settings,
        provenance=lambda _: of_shown(PLOT),
    script:
        "../scripts/plot_event_study.py"
