"""Which of a source's columns its converted file holds. Every run imports it, so it stays light."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trade_study.job import StudyError, quoted, read_json_if_sound, write_json
from trade_study.sources.locations import checksum
from trade_study.terms import KEY, sign_of


@dataclass(frozen=True)
class Contents:
    header: list[str] | None  # The source's columns, which format 1 does not record.
    held: list[str]

    @classmethod
    def of(cls, path: str | Path) -> "Contents":
        from trade_study import parquet

        notes = parquet.read_notes(path)
        held = [column for column in notes["columns"] if column not in KEY]
        if notes["format"] == 1 and "trades" in held:
            flow = flow_of_format_1(Path(path))
            return cls(None, [sign_of(flow)] if flow else [])
        return cls(notes.get("header"), [*held, *map(sign_of, held)])

    def may_offer(self, name: str) -> bool:
        column = name.removesuffix(sign_of("")).casefold()
        return self.header is None or column in map(str.casefold, self.header)

    def lacks(self, name: str) -> bool:
        """Whether converting the source again could add it."""
        return name not in self.held and self.may_offer(name)

    def require(self, name: str, source: str) -> None:
        column = name.removesuffix(sign_of(""))
        if self.lacks(name):
            raise StudyError(
                f"The column '{column}' of the {source} source was never converted, and the source "
                "itself is not at hand. Put the file that its receipt names in place, or make it "
                "reachable, and run again."
            )
        if name not in self.held:
            raise StudyError(
                f"The {source} source lacks the column '{column}'. Its columns are "
                f"{quoted(self.header or ())}."
            )


def provenance(path: str | Path) -> dict[str, Any]:
    """The notes of a converted file; empty if it is absent or damaged."""
    from trade_study import parquet

    try:
        return parquet.read_notes(path)
    except (OSError, ValueError):
        return {}


def flow_of_format_1(path: Path) -> str | None:
    """Format 1 does not say whose signs it holds, so ask the results that were made from it."""
    from trade_study import parquet

    memo, content = path.with_suffix(".flow.json"), checksum(path)
    if (known := read_json_if_sound(memo)).get("sha256") == content:
        return str(known["flow"])
    made = read_json_if_sound(Path("results", "baseline", "sample.json"))
    # Results that count filled rows are of a later release, and may rest on a guess of the flow.
    if not made or "rows_filled" in made:
        return None
    sample, source = made["sample"], parquet.read_notes(path)["source"]
    rows = parquet.read(path, years=range(sample["first_year"], sample["last_year"] + 1))
    rows = rows[rows["exporter"].astype(str) != rows["importer"].astype(str)]
    fits = 0 <= rows["trades"].sum() - made["positive_rows"] <= len(rows) - made["rows"]
    if not fits or made["sources"]["gravity"]["sha256"] != source["sha256"]:
        return None
    write_json(memo, {"sha256": content, "flow": sample["flow"]})  # The results will be replaced.
    return str(sample["flow"])
