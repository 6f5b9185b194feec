"""Streams a delimited text file as columns of text, whatever its encoding and delimiter."""

import codecs
import csv
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from trilogit._errors import TrilogitError
from trilogit._files.containers import Member

_HEAD_BYTES, _BLOCK_BYTES = 2**20, 2**22
_HEAD_LINES = 100
_PARSERS = 2
_DELIMITERS = ",;\t| "
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows-1252 leaves five bytes undefined; as Latin-1 they keep distinct labels distinct.
_WESTERN = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))


@dataclass
class Delimited:
    member: Member
    encoding: str | None  # None for UTF-8, or single bytes that pass for it.
    delimiter: str
    columns: list[str]
    start: int  # Bytes up to the first row, after decoding.
    width: int  # Fields in a row.
    quotes_text: bool
    guessed_encoding: bool = False

    def batches(self, names: Sequence[str]) -> Iterator[pa.Table]:
        """The named columns as trimmed, dictionary-encoded text. Empty rows are left out."""
        with ThreadPoolExecutor(_PARSERS) as pool:  # Parse while the next block is unpacked.
            parsing: deque[Future[pa.Table]] = deque()
            for block, balanced in self._blocks():
                parsing.append(pool.submit(self._parse, names, block, balanced))
                if len(parsing) > _PARSERS:
                    yield parsing.popleft().result()
            yield from (future.result() for future in parsing)

    def _parse(self, names: Sequence[str], block: bytes, balanced: bool) -> pa.Table:
        fields = [str(self.columns.index(name)) for name in names]
        ragged: list[str] = []

        def handle(row: pyarrow.csv.InvalidRow) -> str:
            if row.text.strip(f'{self.delimiter} \t"\x1a\xa0'):
                ragged.append(
                    f"{row.actual_columns} fields instead of {self.width}: {row.text:.80}"
                )
            return "skip"

        # As one block, quoted line ends need no separate scan.
        reading = pyarrow.csv.ReadOptions(
            column_names=list(map(str, range(self.width))),
            block_size=len(block) + 1,
            use_threads=False,
        )
        parsing = pyarrow.csv.ParseOptions(delimiter=self.delimiter, invalid_row_handler=handle)
        # Where all text is quoted, as R writes it, a bare NA is missing and "NA" is Namibia.
        converting = pyarrow.csv.ConvertOptions(
            include_columns=fields,
            column_types=dict.fromkeys(fields, pa.dictionary(pa.int32(), pa.binary())),
            null_values=["NA"] if self.quotes_text else [],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        )
        try:
            table = pyarrow.csv.read_csv(pa.BufferReader(block), reading, parsing, converting)
        except pa.ArrowInvalid as error:
            raise TrilogitError(f"'{self.member.name}' is not a table: {error}") from error
        if not balanced and len(table) < sum(1 for line in block.splitlines() if line.strip()):
            raise TrilogitError(f"'{self.member.name}' has a quote that never closes. Mend it.")
        if ragged:
            raise TrilogitError(
                f"'{self.member.name}' has a line with {ragged[0]!r}. Remove notes below the "
                "table, quote values that hold the delimiter, and check that it is complete."
            )
        columns = [self._text(column.combine_chunks()) for column in table.columns]
        table = pa.table(columns, names=list(names))
        if all(column.null_count for column in columns):
            return table.filter(reduce(pc.or_, map(pc.is_valid, columns)))
        return table

    def _blocks(self) -> Iterator[tuple[bytes, bool]]:
        """Whole lines, cut outside quotes, and whether the quotes are balanced."""
        pending, skip = b"", self.start
        for data in _decoded(self.member, self.encoding, _BLOCK_BYTES):
            pending, skip = pending + data[skip:], max(0, skip - len(data))
            end = (pending.rfind(b"\n") + 1) or (pending.rfind(b"\r") + 1)
            balanced = _balanced(memoryview(pending)[:end])
            if end and (balanced or len(pending) > 4 * _BLOCK_BYTES):
                yield pending[:end], balanced
                pending = pending[end:]
            elif len(pending) > 4 * _BLOCK_BYTES:
                raise TrilogitError(f"'{self.member.name}' is not a table: a line never ends.")
        if pending.strip():
            yield pending + b"\n", _balanced(memoryview(pending))

    def _text(self, column: pa.DictionaryArray) -> pa.DictionaryArray:
        """Only the distinct values are decoded and trimmed."""
        try:
            text = column.dictionary.cast(pa.string())
        except pa.ArrowInvalid:
            self.guessed_encoding = True
            text = pa.array(map(_decode, column.dictionary.to_pylist()), pa.string())
        text = pc.utf8_trim(text, ' \t\xa0\u200b\ufeff"')
        return pc.if_else(pc.equal(text, ""), None, text).dictionary_encode().take(column.indices)


def sniff(member: Member, relevance: Callable[[str], bool], encoding: str | None) -> Delimited:
    """The header is the first line with the most fields that the caller is looking for."""
    encoding = _encoding(member, encoding)
    head = next(_decoded(member, encoding, _HEAD_BYTES), b"")
    raw = head.splitlines(keepends=True)[:_HEAD_LINES]
    lines = [_decode(line).lstrip("\ufeff") for line in raw]
    if not lines or "\x00" in lines[0]:
        raise TrilogitError(f"'{member.name}' is not a CSV, Parquet or Stata file. Save it as one.")

    def fit(candidate: tuple[int, str]) -> tuple[int, int]:
        fields = _fields(lines[candidate[0]], candidate[1])
        found = len({field for field in fields if relevance(field)})
        if candidate[1] == " " and (len(fields) != len(_fields(lines[-1], " ")) or found < 2):
            found = -1  # A title, whose words happen to name columns.
        return found, len(fields) > 1

    candidates = [(number, delimiter) for number in range(len(lines)) for delimiter in _DELIMITERS]
    number, delimiter = max(candidates, key=fit)
    columns = _fields(lines[number], delimiter)
    body = [line for line in lines[number + 1 : -1] if line.strip()] or lines[number + 1 :]
    rows = [_fields(line, delimiter) for line in body]
    width = len(columns)
    # A delimiter may end the rows but not the header, or the other way round.
    if rows and all(len(row) == width + 1 and not row[-1] for row in rows):
        width += 1
    elif rows and not columns[-1] and all(len(row) == width - 1 for row in rows):
        width -= 1
    quoted = lines[number].count('"') >= 2 * len(columns) and all('"' in line for line in body)
    start = sum(map(len, raw[: number + 1]))
    guessed = lines[number].encode() not in raw[number]
    return Delimited(member, encoding, delimiter, columns, start, width, quoted, guessed)


def _balanced(text: memoryview) -> bool:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord('"'))) % 2 == 0


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        fields = next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter), [])
    except csv.Error:
        return [""]
    return [re.sub(r'^"(.*)"$', r"\1", field.strip().strip("\u200b")) for field in fields] or [""]


def _encoding(member: Member, given: str | None) -> str | None:
    if given is not None:
        try:
            return codecs.lookup(given).name
        except LookupError:
            raise TrilogitError(f"'{given}' is not an encoding. Try cp1250 or utf-16.") from None
    head = member.head(512)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
            return encoding
    return None


def _decoded(member: Member, encoding: str | None, size: int) -> Iterator[bytes]:
    decoder = None if encoding is None else codecs.getincrementaldecoder(encoding)()
    with member.open() as stream:
        while data := stream.read(size):
            try:
                yield data if decoder is None else decoder.decode(data).encode()
            except UnicodeError as error:
                raise TrilogitError(
                    f"'{member.name}' is not in the encoding {encoding}. Save it as UTF-8."
                ) from error


def _decode(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return codecs.charmap_decode(value, "strict", _WESTERN)[0]
