"""Checks of the values that options take."""

from collections.abc import Collection, Iterable
from numbers import Integral

from trilogit._errors import TrilogitError, listing


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise TrilogitError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise TrilogitError(f"{name} must be one of {listing(choices)}, not {value!r}.")


def texts(name: str, value: object) -> list[str]:
    """An option that is one string or several."""
    found = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(text, str) for text in found):
        raise TrilogitError(f"{name} must be a string or a list of strings, not {value!r}.")
    return [str(text) for text in found if text]
