"""Where a scenario's files are."""

from collections.abc import Iterator

from trade_study.config.study import Study
from trade_study.files.exhibit import Exhibit


def scenarios(study: Study) -> Iterator[Exhibit]:
    for name, scenario in study.scenarios.items():
        specification = study.specifications[scenario.specification]
        yield Exhibit(
            study,
            rule="scenario",
            rules="scenario",
            alias=f"*_{name}",
            folder=f"scenarios/{name}",
            stems=["effects", "flows", "scenario", "table", "plot"],
            shows=[specification],
            options=scenario,
            by_default=["table.txt"],
            in_report=dict.fromkeys(["scenario.json", "effects.csv", "plot.pdf"], ""),
        )
