"""Lists of names, for messages and notes."""

from collections.abc import Iterable, Sequence


def listed(items: Iterable[object], most: int = 30) -> str:
    """The first few items, for a message."""
    shown = list(map(str, items))
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" * (len(shown) > most))


def quoted(names: Iterable[str], most: int = 100) -> str:
    return listed((f"'{name}'" for name in names), most)


def joined(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
