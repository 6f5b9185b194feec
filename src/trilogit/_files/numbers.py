"""Reads numbers from text, as statistical packages and spreadsheets write them."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

# Some tables write a dash for nil, so these marks are taken as missing only with a warning.
DASHES = r"^[-\x{2010}-\x{2015}\x{2212}]+$"
_MISSING = (
    r"^(?i:\.[a-z]|[.…:?*_/]+|n[./ ]?[ad]\.?|<na>|nan|nat|null|none|missing|\\n|k\.a\.|#nv"
    rf"|#[a-z/0]+[!?]|#n/a)$|{DASHES}"
)
_PLAIN = r"^[-+]?(?i:(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_OTHER = {".": ",", ",": "."}


def without_missing(text: pa.Array) -> pa.Array:
    """Stata's dot, R's NA and their kin as nulls. Only for columns of numbers."""
    return pc.if_else(pc.match_substring_regex(text, _MISSING), None, text)


def _grouped(mark: str) -> str:
    """Numbers in which `mark` could separate the thousands."""
    return rf"^[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{_OTHER[mark]}]\d*)?$"


def gather_evidence(
    columns: Iterable[pa.Array], proofs: dict[str, str], doubts: dict[str, str]
) -> None:
    """Adds by mark a value that proves it the decimal mark, and one in which it could be either."""
    for column in columns:
        for mark, other in _OTHER.items():
            if mark in proofs:
                continue
            # Only a value with this mark, or with the other one twice, says anything of it.
            telling = pc.or_(
                pc.match_substring(column, mark), pc.greater(pc.count_substring(column, other), 1)
            )
            text = pc.replace_substring(column.filter(telling), "\u2212", "-")
            decimal = rf"^[-+]?(\d*|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)[{mark}]\d+([eE][-+]?\d+)?$"
            either = rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"
            unsure = pc.match_substring_regex(text, either)
            sure = pc.or_(
                pc.and_not(pc.match_substring_regex(text, decimal), unsure),
                pc.match_substring_regex(text, rf"^[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}}){{2,}}$"),
            )
            for found, mask in ((proofs, sure), (doubts, unsure)):
                if pc.any(mask).as_py():
                    found.setdefault(mark, text.filter(mask)[0].as_py())


def parse(text: pa.Array, decimal: str) -> tuple[pa.Array, pa.Array]:
    """The numbers, with nulls for missing and unreadable values, and which are unreadable."""
    if decimal == ".":
        try:
            values = text.cast(pa.float64())
            return values, pc.and_(pc.is_valid(values), False)
        except pa.ArrowInvalid:
            pass
    text = without_missing(text)
    for pattern, replacement in (
        ("\u2212", "-"),
        ("^(?i:true)$", "1"),
        ("^(?i:false)$", "0"),
        ("(\\d)[ '\u00a0\u202f\u2019](\\d{3})", r"\1\2"),
        ("(\\d)[ '\u00a0\u202f\u2019](\\d{3})", r"\1\2"),  # Matches may not overlap.
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    thousands = _OTHER[decimal]
    grouped = pc.match_substring_regex(text, _grouped(thousands))
    text = pc.if_else(grouped, pc.replace_substring(text, thousands, ""), text)
    stray = pc.match_substring(text, thousands)
    text = pc.replace_substring(text, decimal, ".")
    readable = pc.and_not(pc.match_substring_regex(text, _PLAIN), stray)
    values = pc.if_else(readable, text, None).cast(pa.float64())
    return values, pc.invert(readable).fill_null(False)
