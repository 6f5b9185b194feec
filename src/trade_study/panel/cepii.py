"""The rows of a panel on CEPII Gravity's flows."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed
from trade_study.config.names import KEY, SIDES
from trade_study.panel.rows import Codes, Lookup, Rows
from trade_study.settings import sample_years
from trade_study.sources.converted import Converted, flow_of_format_1

NO_RECODING = "Remove the duplicate rows, and do not recode countries."


class CepiiFlows:
    """Every pair of countries that exist has a row, and an empty flow means no trade."""

    def __init__(
        self, source: Converted, wanted: Mapping[str, Any], columns: Sequence[str]
    ) -> None:
        self._source, self._wanted, self._columns = source, wanted, columns
        self.codes = Codes(sorted(parquet.distinct(source.file, *SIDES)))
        self.years = list(sample_years(wanted["sample"]))
        self.excluded: dict[str, int] = {}
        self.warnings: list[str] = []

    def parts(self) -> Iterator[tuple[None, Rows, None]]:
        sample, notes = self._wanted["sample"], self._source.notes
        span, flow = range(sample["first_year"], sample["last_year"] + 1), self._flow_column()
        frame = self._source.read([*KEY, flow, *self._columns], span)
        if missing := sorted(set(self.years) - set(frame["year"].unique())):
            raise StudyError(
                f"The gravity source does not cover {listed(missing)}, which the sample "
                f"{span.start} to {span.stop - 1} needs. Change sample.first_year or "
                "sample.last_year, or use another release."
            )
        flows = frame[flow].astype(float).fillna(0)
        rows = Rows(self.codes.applied(frame[[*KEY, *self._columns]]).assign(y=flows), self.codes)
        Lookup(rows.frame, KEY, self.codes).require_unique("gravity", NO_RECODING)
        self.excluded = {
            "a country does not exist": notes["rows"] - notes["rows_kept"],
            "outside the years": notes["rows_kept"] - len(frame),
            "same country": 0,
        }
        del frame, flows
        yield None, rows, None

    def _flow_column(self) -> str:
        """Format 1 holds only the sign of one flow, which serves a binary outcome."""
        source, sample = self._source, self._wanted["sample"]
        signs_suffice = self._wanted["outcome"] == "positive" and not sample["threshold"]
        if source.notes["format"] == 1 and signs_suffice:
            held = flow_of_format_1(Path(source.file))
            if held is None:
                self.warnings.append(
                    f"'{source.file}' does not record which flow it was made from, and the gravity "
                    f"source is not at hand. It is taken to be {sample['flow']}."
                )
            if held in (None, sample["flow"]):
                return "trades"
        return str(sample["flow"])
