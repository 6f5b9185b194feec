"""Streams a delimited text file as columns of text, whatever its encoding and delimiter."""

import codecs
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from trilogit._errors import TrilogitError
from trilogit._files.containers import Member
from trilogit._files.header import Header, find_header
from trilogit._files.quotes import without_strays

_HEAD_BYTES, _BLOCK_BYTES = 2**20, 2**22
_HEAD_LINES = 100
_PARSERS = 2
BLANKS = " \t\r\n\xa0\u200b\ufeff\u3000"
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
    header: Header
    start: int  # Bytes up to the first row, after decoding.
    guessed_encoding: bool = False

    def batches(self, names: Sequence[str]) -> Iterator[pa.Table]:
        """The named columns as trimmed, dictionary-encoded text. Empty rows are left out."""
        with ThreadPoolExecutor(_PARSERS) as pool:  # Parse while the next block is unpacked.
            parsing: deque[Callable[[], pa.Table]] = deque()
            for block, balanced in self._blocks():
                parse = partial(self._parse, names, block, balanced)
                try:
                    parsing.append(pool.submit(parse).result)
                except RuntimeError:  # Once the main thread has ended, pools take no more work.
                    parsing.append(parse)
                if len(parsing) > _PARSERS:
                    yield parsing.popleft()()
            yield from (parsed() for parsed in parsing)

    def _parse(self, names: Sequence[str], block: bytes, balanced: bool) -> pa.Table:
        header, file = self.header, self.member.name
        used = {header.columns.index(name): name for name in names}
        width = len(header.columns)
        places = [*used, width - 1] if header.trailing else list(used)
        table, skipped = self._split(places, block)
        if b'"' in block:
            lines = block.count(b"\n") or block.count(b"\r")
            if not balanced or skipped or len(table) != lines:
                block = without_strays(block, header.delimiter, width, used, file)
                table, skipped = self._split(places, block)
        for row in skipped:
            if row.text.strip(f'{header.delimiter} \t"\x1a\xa0'):
                stray = "remove stray quotes, " if '"' in row.text else ""
                raise TrilogitError(
                    f"'{file}' has a line with {row.actual_columns} fields instead of {width}: "
                    f"{row.text[:80]!r}. Remove notes below the table, {stray}quote values that "
                    "hold the delimiter, and check that it is complete."
                )
        columns = [self._text(column.combine_chunks()) for column in table.columns]
        if header.trailing and columns.pop().null_count < len(table):
            raise TrilogitError(
                f"The rows of '{file}' have one field more than its header. Name that column."
            )
        table = pa.table(columns, names=list(names))
        if all(column.null_count for column in columns):
            return table.filter(reduce(pc.or_, map(pc.is_valid, columns)))
        return table

    def _split(self, places: Sequence[int], block: bytes) -> tuple[pa.Table, list[Any]]:
        """These fields as bytes, and the lines that have another number of fields."""
        fields, skipped = list(map(str, places)), []

        def handle(row: pyarrow.csv.InvalidRow) -> str:
            skipped.append(row)
            return "skip"

        # As one block, quoted line ends need no separate scan.
        reading = pyarrow.csv.ReadOptions(
            column_names=list(map(str, range(len(self.header.columns)))),
            block_size=len(block) + 1,
            use_threads=False,
        )
        parsing = pyarrow.csv.ParseOptions(
            delimiter=self.header.delimiter, invalid_row_handler=handle
        )
        # Where all text is quoted, as R writes it, a bare NA is missing and "NA" is Namibia.
        converting = pyarrow.csv.ConvertOptions(
            include_columns=fields,
            column_types=dict.fromkeys(fields, pa.dictionary(pa.int32(), pa.binary())),
            null_values=["NA"] if self.header.quotes_text else [],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        )
        try:
            table = pyarrow.csv.read_csv(pa.BufferReader(block), reading, parsing, converting)
        except pa.ArrowInvalid as error:
            raise TrilogitError(f"'{self.member.name}' is not a table: {error}") from error
        return table, skipped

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
        text = pc.utf8_trim(text, BLANKS)
        if pc.any(pc.starts_with(text, '"')).as_py():  # Quotes that follow a space are left over.
            text = pc.utf8_trim(pc.replace_substring_regex(text, '^"(.*)"$', r"\1"), BLANKS)
        return pc.if_else(pc.equal(text, ""), None, text).dictionary_encode().take(column.indices)


def sniff(member: Member, relevance: Callable[[str], bool], encoding: str | None) -> Delimited:
    """Finds the encoding and the header. `relevance` says whether a column's name is wanted."""
    encoding = _encoding(member, encoding)
    head = next(_decoded(member, encoding, _HEAD_BYTES), b"")
    raw = head.splitlines(keepends=True)[:_HEAD_LINES]
    lines = [_decode(line).lstrip("\ufeff") for line in raw]
    if not lines or "\x00" in lines[0]:
        raise TrilogitError(f"'{member.name}' is in no known format. Save it as CSV or Parquet.")
    header = find_header(lines, relevance)
    # After at most a title, the rest of the head is one line that has not ended.
    is_cut = len(raw[-1]) > 0.9 * len(head) and not raw[-1].endswith((b"\n", b"\r"))
    has_header_above = header.line < len(raw) - 1 and any(map(relevance, header.columns))
    if is_cut and not has_header_above and len(member.head(_HEAD_BYTES + 1)) > _HEAD_BYTES:
        raise TrilogitError(
            f"The header of '{member.name}', or another of its first lines, is longer than 1 MB. "
            "Check that the file has line ends. If it has so many columns, save it as Parquet."
        )
    guessed = lines[header.line].encode() not in raw[header.line]
    start = sum(map(len, raw[: header.line + 1]))
    return Delimited(member, encoding, header, start=start, guessed_encoding=guessed)


def _balanced(text: memoryview) -> bool:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord('"'))) % 2 == 0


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
        # Without a mark, UTF-16 shows by a zero in every second byte of Latin text.
        zeros, other_zeros = head[offset::2].count(0), head[1 - offset :: 2].count(0)
        if zeros > len(head) / 4 and other_zeros < len(head) / 16:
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
