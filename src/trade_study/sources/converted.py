"""Reads a source back from its converted files."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.hashes import checksum
from trade_study.common.phrases import listed, quoted
from trade_study.common.storage import read_json_if_sound, write_json
from trade_study.config.sources import Source, without_secrets

TABLE = "(table)"  # The column that says which of a source's tables a row is from.


class Converted:
    """The first file has the source's keys. Others have the same rows, with further columns."""

    def __init__(self, source: Source, files: Sequence[str]) -> None:
        self.source, self.name = source, source.name
        self._files = {file: parquet.read_notes(file) for file in files}
        self.file, self.notes = files[0], self._files[files[0]]
        if source.kept:
            self._files = {f: notes for f, notes in self._files.items() if self._fits(notes)}
            if self.file not in self._files:
                raise StudyError(
                    f"'{self.file}' was made from another file, or with other keys or columns or "
                    f"another choice of rows, than {source.key} has now. {self._remedy}"
                )
        # Before format 3 the rows were not counted by table.
        counts = {key: self.notes.get(key, self.notes["rows"]) for key in ("rows", "rows_kept")}
        self._tables = self.notes.get("tables", [{"name": source.path.name, **counts}])
        # A table repeats another only if it does so in every column.
        pairs = [set(map(tuple, notes.get("copies", ()))) for notes in self._files.values()]
        self._copies: dict[int, int] = dict(sorted(set.intersection(*pairs)))

    def _fits(self, notes: dict[str, Any]) -> bool:
        earlier = {key: notes[key] for key in ("keys", "renamed") if notes.get(key)}
        made, wanted = dict(notes.get("how_read", earlier)), self.source.how_read
        for settings in (made, wanted):
            settings.pop("summed", None)  # It changes no row.
        return made == wanted and notes["source"]["sha256"] == self.source.content()

    @property
    def _remedy(self) -> str:
        return f"The source itself is not at hand. {self.source.how_to_fetch}"

    @property
    def header(self) -> list[str] | None:
        """The source's columns, which format 1 does not record."""
        return self.notes.get("header")

    @property
    def receipt(self) -> dict[str, Any]:
        """With every file: its rows, and the reason if it is left out."""
        receipt = {key: value for key, value in self.notes["source"].items() if key != "revision"}
        files = [{"name": table["name"], "rows": table["rows"]} for table in self._tables]
        for copy, original in self._copies.items():
            files[copy]["left_out"] = f"it repeats '{files[original]['name']}'"
        left_out = self.notes.get("left_out", {})
        files += [{"name": name, "rows": 0, "left_out": why} for name, why in left_out.items()]
        location = without_secrets(receipt["location"])
        return {**receipt, "location": location, "rows": self.notes["rows"], "files": files}

    @property
    def excluded(self) -> dict[str, int]:
        """By reason, the rows that `read` and `batches` never give."""
        originals = [table for place, table in enumerate(self._tables) if place not in self._copies]
        unchosen = "a country does not exist" if self.name == "gravity" else "not chosen by where"
        counts = {
            "in a copy of another file": sum(self._tables[copy]["rows"] for copy in self._copies),
            unchosen: sum(table["rows"] - table["rows_kept"] for table in originals),
        }
        return {reason: count for reason, count in counts.items() if count}

    def names_of(self, tables: Iterable[int]) -> list[str]:
        """For values of the column `TABLE`."""
        return [self._tables[place]["name"] for place in sorted(set(tables))]

    @property
    def provenances(self) -> list[dict[str, Any]]:
        return [notes["provenance"] for notes in self._files.values()]

    @property
    def warnings(self) -> list[str]:
        found = [text for notes in self._files.values() for text in notes.get("warnings", [])]
        if self._copies:
            pairs = (self.names_of(pair) for pair in self._copies.items())
            shown = listed(f"'{copy}' repeats '{original}'" for original, copy in pairs)
            found.append(
                f"{self.source.key} leaves out each file that has the rows of another, or the same "
                f"keys and name in another format: {shown}. To choose, list the files to read "
                f"under {self.source.key}.member."
            )
        return found

    def needs_text(self, factor: str) -> bool:
        """Whether its numbers would merge some of its levels."""
        return any(factor in notes.get("factors_as_written", ()) for notes in self._files.values())

    def offers(self, column: str) -> bool:
        return column.casefold() in map(str.casefold, self.header or ())

    def file_with(self, column: str) -> str:
        """The last file that has the column, as that one has the most of the others."""
        for file, notes in reversed(self._files.items()):
            if column in notes["columns"]:
                return file
        if self.header is None or self.offers(column):
            raise StudyError(
                f"The column '{column}' of the {self.name} source was never converted. "
                f"{self._remedy}"
            )
        raise StudyError(
            f"The {self.name} source lacks the column '{column}'. Its columns are "
            f"{quoted(self.header)}."
        )

    def _by_file(self, columns: Sequence[str]) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for column in dict.fromkeys(columns):
            found.setdefault(self.file_with(column), []).append(column)
        return found

    def read(self, columns: Sequence[str], years: Collection[int] | None = None) -> pd.DataFrame:
        """Without `years`, it has the column `TABLE` too."""
        parts = [parquet.read(file, held, years) for file, held in self._by_file(columns).items()]
        frame = pd.concat(parts, axis=1)
        return self._without_copies(frame, 0) if years is None else frame

    def batches(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """With the column `TABLE`. A source's files were written in the same batches."""
        streams = [parquet.read_batches(f, held) for f, held in self._by_file(columns).items()]
        done = 0
        for parts in zip(*streams, strict=True):
            yield self._without_copies(pd.concat(parts, axis=1), done)
            done += len(parts[0])

    def _without_copies(self, frame: pd.DataFrame, first_row: int) -> pd.DataFrame:
        ends = np.cumsum([0, *(table["rows_kept"] for table in self._tables)], dtype=np.int64)
        counts = np.diff(ends.clip(first_row, first_row + len(frame)))
        places = np.arange(len(counts), dtype=np.min_scalar_type(-len(counts)))
        frame[TABLE] = places.repeat(counts)
        return frame[~frame[TABLE].isin(list(self._copies))] if self._copies else frame


def flow_of_format_1(path: Path) -> str | None:
    """Format 1 does not say whose signs it holds, so ask the results that were made from it."""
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
