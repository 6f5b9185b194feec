"""Opens a CSV, Parquet or Stata table, bare or packed, and streams its columns."""

import shutil
import tempfile
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from trilogit._errors import TrilogitError, listing
from trilogit._files.containers import Member, members, reading
from trilogit._files.delimited import Delimited, sniff

_BATCH_ROWS = 250_000


def folded(name: str) -> str:
    """A column's name without the differences that are not meant: case, spaces and composition."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().replace("_", " ").split())


@dataclass
class Source:
    name: str
    columns: list[str]
    # Given column names, and those of them that hold labels, yields tables of these columns.
    batches: Callable[[Sequence[str], Sequence[str]], Iterator[pa.Table]]
    text: Delimited | None = None  # For a text file, all of whose columns come as text.

    def find(self, name: str) -> str | None:
        """The column of this name; failing that, the one that differs in case or spacing alone."""
        found = [column for column in self.columns if column == name]
        found = found or [column for column in self.columns if folded(column) == folded(name)]
        if len(found) > 1:
            raise TrilogitError(f"'{self.name}' has several columns named '{name}'. Rename them.")
        return found[0] if found else None


@contextmanager
def open_table(path: Path, wanted: Sequence[str], encoding: str | None = None) -> Iterator[Source]:
    """The table that has the most of the `wanted` columns."""
    names = set(map(folded, wanted))

    def score(source: Source) -> int:
        return len(names.intersection(map(folded, source.columns)))

    with reading(path), ExitStack() as stack:
        sources, failures = [], []
        for member in members(path):
            try:
                sources.append(_open(member, lambda name: folded(name) in names, encoding, stack))
            except TrilogitError as error:  # An archive may hold other files beside the table.
                failures.append(error)
        if not sources or (failures and not max(map(score, sources))):
            raise failures[0]
        best = [source for source in sources if score(source) == max(map(score, sources))]
        releases = {PurePosixPath(source.name).with_suffix("") for source in best}
        if len(releases) > 1 and score(best[0]):
            raise TrilogitError(
                f"'{path.name}' holds several tables with the columns needed: "
                f"{listing(source.name for source in best)}. Unpack the one that you mean."
            )
        yield best[0]


def _open(
    member: Member, relevance: Callable[[str], bool], encoding: str | None, stack: ExitStack
) -> Source:
    head = member.head(11).ljust(3)
    parquet = head.startswith(b"PAR1")
    if not (parquet or head == b"<stata_dta>" or (102 <= head[0] <= 115 and head[1] in (1, 2))):
        text = sniff(member, relevance, encoding)
        return Source(member.name, text.columns, lambda names, _: text.batches(names), text)
    path = member.path
    if path is None:  # These formats are read out of order, which an archive does not allow.
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "table"
        with member.open() as packed, path.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
    columns, batches = (_parquet_columns, _parquet) if parquet else (_stata_columns, _stata)

    def guarded(names: Sequence[str], labelled: Sequence[str]) -> Iterator[pa.Table]:
        with _binary_format(member):
            yield from batches(path, names, labelled)

    with _binary_format(member):
        return Source(member.name, columns(path), guarded)


@contextmanager
def _binary_format(member: Member) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # The readers raise many kinds on a damaged file.
        raise TrilogitError(
            f"'{member.name}' is damaged or cut off ({error}). Fetch or save it again."
        ) from error


def _parquet_columns(path: Path) -> list[str]:
    return list(pyarrow.parquet.read_schema(path).names)


def _parquet(path: Path, names: Sequence[str], labelled: Sequence[str]) -> Iterator[pa.Table]:
    with pyarrow.parquet.ParquetFile(path) as file:
        for batch in file.iter_batches(_BATCH_ROWS, columns=list(names)):
            yield pa.Table.from_batches([batch]).select(names).replace_schema_metadata()


def _stata_columns(path: Path) -> list[str]:
    with pd.read_stata(path, iterator=True) as reader:
        return list(reader.variable_labels())


def _stata(path: Path, names: Sequence[str], labelled: Sequence[str]) -> Iterator[pa.Table]:
    """Value labels replace the numbers of the `labelled` columns only."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
        readers = [
            stack.enter_context(
                pd.read_stata(path, columns=part, convert_categoricals=label, chunksize=_BATCH_ROWS)
            )
            for label in (False, True)
            if (part := [name for name in names if (name in labelled) == label])
        ]
        for parts in zip(*readers, strict=True):
            frame = pd.concat(parts, axis=1)[list(names)]
            yield pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
