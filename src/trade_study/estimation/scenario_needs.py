"""What a scenario needs of a panel. It is checked before the fit, which may take long."""

from collections.abc import Iterable

from trade_study.common.errors import StudyError
from trade_study.common.phrases import quoted
from trade_study.config.study import Scenario
from trade_study.estimation.fitting import Prepared


def require_baselines(prepared: Prepared, scenarios: Iterable[Scenario]) -> None:
    name = prepared.specification.name
    for scenario in scenarios:
        if scenario.specification != name:
            continue
        rows = prepared.frame[(prepared.frame["year"] == scenario.year) & prepared.in_sample]
        start = f"scenarios.{scenario.name}: the panel of '{name}'"
        if rows.empty:
            raise StudyError(f"{start} has no row in {scenario.year}. Choose another year.")
        if prepared.has_sectors and rows["sector"].nunique() > 1:
            raise StudyError(
                f"{start} has several sectors, and the model has one. Choose one with "
                "sample.sectors, or add up the flows."
            )
        exporter, importer = rows["exporter"].astype(str), rows["importer"].astype(str)
        is_log = prepared.specification.model.outcome.is_log
        sells_at_home = (exporter == importer) & (is_log | (rows[prepared.outcome] > 0))
        if lacking := sorted({*exporter, *importer} - {*exporter[sells_at_home]}):
            raise StudyError(
                f"{start} has no domestic sales in {scenario.year} for {quoted(lacking, 12)}. A "
                "scenario needs each country's sales to itself. Add them to the flows, or leave "
                "those countries out with sample.exclude."
            )
