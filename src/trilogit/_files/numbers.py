"""Reads numbers from text, as statistical packages and spreadsheets write them."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

_MISSING = r"^(?i:\.[a-z]?|na|n/a|#n/a|#nv|<na>|nan|null|none)$"
_PLAIN = r"^[-+]?(?i:(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_OTHER = {".": ",", ",": "."}


def without_missing(text: pa.Array) -> pa.Array:
    """Stata's dot, R's NA and their kin as nulls. Only for columns of numbers."""
    return pc.if_else(pc.match_substring_regex(text, _MISSING), None, text)


def _grouped(mark: str) -> str:
    """Numbers in which `mark` could separate the thousands."""
    return rf"^[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{_OTHER[mark]}]\d*)?$"


def decimal_evidence(columns: Iterable[pa.Array]) -> tuple[dict[str, str], dict[str, str]]:
    """By mark, a value that proves it the decimal mark, and one in which it could be either."""
    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}
    for column in columns:
        text = pc.replace_substring(pc.unique(column).drop_null(), "\u2212", "-")
        for mark, other in _OTHER.items():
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
    return proofs, doubts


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
