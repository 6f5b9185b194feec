"""Tells a quote that opens a field of several lines from one that is just a character.

A ditto mark opens a field as far as a CSV parser knows, and the next one closes it. The rows
between them would vanish into that field.
"""

import re
from collections.abc import Mapping

from trilogit._errors import TrilogitError

_NUMBER = re.compile(rb' *"?[-+]?[\d.,]+"? *')
_LINE = re.compile(rb"[\r\n]*([^\r\n]*)")


def without_strays(
    block: bytes, delimiter: str, width: int, used: Mapping[int, str], file: str
) -> bytes:
    """The block with every field emptied that starts with a stray quote, if none is `used`."""
    # The kinds of field: without quotes, quoted within its line, and quoted over any lines.
    mark = re.escape(delimiter.encode())
    bare = rb'(?!")[^%b\r\n]*+' % mark
    closed = rb'"(?:[^"\r\n]++|"")*+"[^%b\r\n]*+' % mark
    spanning = rb'"(?:[^"]++|"")*+" *?(?=[%b\r\n])' % mark
    record = rb"(?>%%b|%b)(?:%b(?>%%b|%b))*+[\r\n]++" % (bare, mark, bare)
    plain_records = re.compile(rb"(?:%b)*+" % (record % (closed, closed)))
    long_record = re.compile(record % (spanning, spanning))
    field = re.compile(rb'(?:^|%b)("(?:[^"]|"")*+"(?= *(?:%b|$)) *?|[^%b]*)' % (mark, mark, mark))

    def split(line: bytes) -> list[bytes]:
        # A leading space keeps an empty first field from being passed over.
        return field.findall(b" " + line if line.startswith(delimiter.encode()) else line)

    def is_row(line: bytes, like: list[bytes]) -> bool:
        """A line of prose may have as many commas as a row, but hardly a number in its place."""
        cells = split(line)
        if len(cells) != width:
            return False
        beside = [b for a, b in zip(like, cells, strict=False) if _NUMBER.fullmatch(a)]
        return not beside or any(_NUMBER.fullmatch(cell) or not cell.strip() for cell in beside)

    parts, done = [], 0
    while (start := _end(plain_records.match(block, done))) < len(block):
        end = _end(_LINE.match(block, start))
        line = block[start:end]
        following = block[end : _end(_LINE.match(block, end))].strip(b"\r\n")
        cells = split(line)
        if len(cells) == width and (not following or is_row(following, cells)):
            for place, cell in enumerate(cells):
                if cell.startswith(b'"') and not re.fullmatch(closed, cell):
                    if place in used:
                        raise _refusal(file, f"a lone quote in the column '{used[place]}'", line)
                    cells[place] = b""
            parts += [block[done:start], delimiter.encode().join(cells)]
        else:
            match = long_record.match(block, start)
            inside = list(filter(None, match[0].splitlines())) if match else []
            rows = sum(is_row(other, cells) for other in inside)
            # One of the lines may look like a row, as it holds the record's other fields.
            if match is None or rows > max(1, len(inside) // 2):
                raise _refusal(file, "a quote that never closes", line)
            end = match.end()
            parts.append(block[done:end])
        done = end
    return b"".join([*parts, block[done:]])


def _end(match: re.Match[bytes] | None) -> int:
    assert match is not None  # These patterns match the empty string too.
    return match.end()


def _refusal(file: str, problem: str, line: bytes) -> TrilogitError:
    return TrilogitError(
        f"'{file}' has {problem}, in the line {line.decode(errors='replace')[:80]!r}. Write the "
        "value in place of a ditto mark, and close or remove other quotes."
    )
