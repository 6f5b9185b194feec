"""Differences between two names that their writer probably did not mean."""

import re
import unicodedata
from collections.abc import Iterable

_ALIKE = str.maketrans(
    {
        **dict.fromkeys("`\xb4\u02b9\u02bb\u02bc\u02bd\u2018\u2019\u201b\u2032\uff07", "'"),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d", "-"),
        **dict.fromkeys("\xad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"),
    }
)
# Between digits a mark keeps its meaning: 1-11 is not 11-1.
_NOISE = re.compile(r"(?<!\d)[\s.\x00-\x1f]|[\s.\x00-\x1f](?!\d)|(?<=[^\W\d])[-'](?=[^\W\d])")


def folded(name: str) -> str:
    """A column's name, whatever its case, spacing, composition and kinds of punctuation."""
    name = unicodedata.normalize("NFC", name.translate(_ALIKE))
    return " ".join(name.casefold().replace("_", " ").split())


class Spellings:
    """Remembers the labels of a file's columns, to find two that may be one."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, str], tuple[str, str]] = {}

    def doubt(self, column: str, labels: Iterable[str]) -> str | None:
        for label in labels:
            bare = unicodedata.normalize("NFKC", label.translate(_ALIKE))
            # Senders and receivers share their names, but other columns may differ on purpose.
            for key in ((column, _NOISE.sub("", bare.casefold())), ("", bare)):
                other, home = self._seen.setdefault(key, (label, column))
                if other != label:
                    where = "" if home == column else f" in '{home}'"
                    return (
                        f"{_shown(other)}{where} and {_shown(label)} in '{column}' count as two "
                        "labels. Is one a slip?"
                    )
        return None


def _shown(label: str) -> str:
    """Spaces that look alike are spelt out."""
    return "'" + "".join(c if c.isprintable() else repr(c)[1:-1] for c in label) + "'"
