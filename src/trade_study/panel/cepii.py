"""The rows of a panel on CEPII Gravity's flows."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed
from trade_study.config.names import KEY, SIDES
from trade_study.config.specification import PanelPlan
from trade_study.panel.codes import Codes, Labels
from trade_study.panel.rows import FLOW, Lookup, Rows
from trade_study.sources.converted import Converted, flow_of_format_1

NO_RECODING = "Remove the duplicate rows, and do not recode countries."


class CepiiFlows:
    """Every pair of countries that exist has a row, and an empty flow means no trade."""

    def __init__(self, source: Converted, plan: PanelPlan, columns: Sequence[str]) -> None:
        self._source, self._plan, self._columns = source, plan, columns
        self.codes = Codes(Labels(parquet.distinct(source.file, *SIDES), keep_apart=True))
        self.years = list(plan.sample.years)
        self.excluded: dict[str, int] = {}
        self.warnings: list[str] = []

    def parts(self) -> Iterator[tuple[None, Rows, Lookup | None]]:
        """The sample's rows; and once more, to date cohorts by, if the plan has any."""
        sample, notes = self._plan.sample, self._source.notes
        span, flow = range(sample.first_year, sample.last_year + 1), self._flow_column()
        frame = self._source.read([*KEY, flow, *self._columns], span)
        if missing := sorted(set(self.years) - set(frame["year"].unique())):
            raise StudyError(
                f"The gravity source does not cover {listed(missing)}, which the sample "
                f"{span.start} to {span.stop - 1} needs. Change sample.first_year or "
                "sample.last_year, or use another release."
            )
        self.excluded = {
            "a country does not exist": notes["rows"] - notes["rows_kept"],
            "outside the years": notes["rows_kept"] - len(frame),
            "same country": 0,
        }
        flows = {FLOW: frame[flow].astype(float).fillna(0)}
        columns = list(dict.fromkeys([*KEY, *self._columns]))
        rows = Rows(self.codes.applied(frame[columns]).assign(**flows), self.codes)
        del frame, flows
        Lookup(rows.frame, KEY, self.codes).require_unique("gravity", NO_RECODING)
        yield None, rows, Lookup(rows.frame, KEY, self.codes) if self._plan.staggered else None

    def _flow_column(self) -> str:
        """Format 1 holds only the sign of one flow, which serves a binary outcome."""
        source, sample = self._source, self._plan.sample
        signs_suffice = self._plan.outcome.is_binary and not sample.threshold
        if source.notes["format"] == 1 and signs_suffice:
            held = flow_of_format_1(Path(source.file))
            if held is None:
                self.warnings.append(
                    f"'{source.file}' does not record which flow it was made from, and the gravity "
                    f"source is not at hand. It is taken to be {sample.flow}."
                )
            if held in (None, sample.flow):
                return "trades"
        return str(sample.flow)
