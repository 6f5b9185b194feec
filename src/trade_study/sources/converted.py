"""Reads a source back from its converted files."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.hashes import checksum
from trade_study.common.phrases import quoted
from trade_study.common.storage import read_json_if_sound, write_json
from trade_study.config.sources import Source, without_secrets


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
                    f"'{self.file}' was made from another file, or with other keys or columns, "
                    f"than {source.key} has now. {self._remedy}"
                )

    def _fits(self, notes: dict[str, Any]) -> bool:
        made = (notes["source"]["sha256"], notes.get("keys"), notes.get("renamed", {}))
        return made == (self.source.content(), self.source.keys, self.source.renamed)

    @property
    def _remedy(self) -> str:
        return f"The source itself is not at hand. {self.source.how_to_fetch}"

    @property
    def header(self) -> list[str] | None:
        """The source's columns, which format 1 does not record."""
        return self.notes.get("header")

    @property
    def receipt(self) -> dict[str, Any]:
        receipt = {key: value for key, value in self.notes["source"].items() if key != "revision"}
        location = without_secrets(receipt["location"])
        return {**receipt, "location": location, "rows": self.notes["rows"]}

    @property
    def provenances(self) -> list[dict[str, Any]]:
        return [notes["provenance"] for notes in self._files.values()]

    @property
    def warnings(self) -> list[str]:
        return [text for notes in self._files.values() for text in notes.get("warnings", [])]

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
        parts = [parquet.read(file, held, years) for file, held in self._by_file(columns).items()]
        return pd.concat(parts, axis=1)

    def batches(self, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
        """The files of one source were written in the same batches, so they line up."""
        streams = [parquet.read_batches(f, held) for f, held in self._by_file(columns).items()]
        for parts in zip(*streams, strict=True):
            yield pd.concat(parts, axis=1)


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
