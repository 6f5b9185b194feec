"""Reads numbers from text, as statistical packages and spreadsheets write them."""

from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from trilogit._errors import TrilogitError, listing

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


@dataclass
class DecimalEvidence:
    """What a file's values say of its decimal mark. For each mark, one value as an example."""

    certain: dict[str, str] = field(default_factory=dict)  # Such as 1.5 or 1,234,567.
    ambiguous: dict[str, str] = field(default_factory=dict)  # Such as 1.234.

    def add(self, column: pa.Array) -> None:
        for mark, other in _OTHER.items():
            if mark in self.certain:
                continue
            # Only a value with this mark, or with the other one twice, says anything of it.
            telling = pc.or_(
                pc.match_substring(column, mark), pc.greater(pc.count_substring(column, other), 1)
            )
            text = pc.replace_substring(column.filter(telling), "\u2212", "-")
            whole_part = rf"(\d*|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)"
            with_decimals = rf"^[-+]?{whole_part}[{mark}]\d+([eE][-+]?\d+)?$"
            three_decimals_or_thousands = rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"
            millions = rf"^[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}}){{2,}}$"
            unsure = pc.match_substring_regex(text, three_decimals_or_thousands)
            sure = pc.or_(
                pc.and_not(pc.match_substring_regex(text, with_decimals), unsure),
                pc.match_substring_regex(text, millions),
            )
            for examples, mask in ((self.certain, sure), (self.ambiguous, unsure)):
                if pc.any(mask).as_py():
                    examples.setdefault(mark, text.filter(mask)[0].as_py())

    def mark(self, file: str, *, semicolons: bool, binding: bool) -> str:
        """A point, unless something speaks for a comma, as `semicolons` between fields do.

        If it is `binding`, later values must not contradict what these were read as.
        """
        may_be_a_comma = "," in self.ambiguous or (semicolons and self.ambiguous)
        if not self.certain and not may_be_a_comma:
            if binding:
                self.certain.update(self.ambiguous)
            return "."
        if len(self.certain) == 1:
            return next(iter(self.certain))
        problem, examples = "mixes decimal points and commas", self.certain
        if not self.certain:
            problem, examples = "has an ambiguous decimal mark", self.ambiguous
        raise TrilogitError(
            f"'{file}' {problem}, as in {listing(examples.values())}. Pass --decimal point or "
            "--decimal comma; in Python, decimal='.' or decimal=','."
        )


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
