"""The ways to write one code, such as 4, 004 and 4.0, or DEU and deu."""

import re
import unicodedata
from collections.abc import Iterable

_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:\.0+)?")
_APOSTROPHE, _DASH = re.compile("[`\xb4\u02bc\u2018\u2019\u2032]"), re.compile("[\u2010-\u2015]")


def plain(code: str) -> str:
    """What all the spellings of a code have in common. 1.1 and 1.10 stay two codes."""
    if number := _WHOLE_NUMBER.fullmatch(code):
        return number[1]
    if not code.isascii() or "`" in code:
        code = unicodedata.normalize("NFC", _DASH.sub("-", _APOSTROPHE.sub("'", code)))
    return " ".join(code.casefold().split())


def by_code(spellings: Iterable[str]) -> list[list[str]]:
    """The spellings of each code. The first is the fullest: it has its zeros and its capitals."""
    found: dict[str, list[str]] = {}
    for code in sorted(set(spellings), key=lambda code: ("." in code, -len(code), code)):
        found.setdefault(plain(code), []).append(code)
    return list(found.values())


def near_misses(codes: Iterable[str]) -> list[list[str]]:
    """Different codes with the same letters, such as St. Lucia and St Lucia."""
    found: dict[str, list[str]] = {}
    for code in codes:
        letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", code.casefold()))
        if letters.isalpha():
            found.setdefault(letters, []).append(code)
    return [alike for alike in found.values() if len(alike) > 1]


def shown(groups: Iterable[list[str]], most: int = 5) -> str:
    """Such as "'004' and '4'; 'DEU' and 'deu'"."""
    texts = [" and ".join(f"'{code}'" for code in group) for group in groups]
    more = f"; and {len(texts) - most:,} more" if len(texts) > most else ""
    return "; ".join(texts[:most]) + more
