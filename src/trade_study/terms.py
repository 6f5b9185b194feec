"""The names that a specification's regressors may use. Every run imports it, so it stays light."""

import keyword
import re
from typing import NamedTuple

KEY = ["exporter", "importer", "year"]
TYPES = ("cu", "fta", "psa", "eia")
PAPER_REGRESSORS = " + ".join(TYPES)
OWN = (*KEY, "y", "lagged_y")  # The panel has these without being asked.
_AGREEMENT = re.compile(r"(cu|fta|psa|eia|rta)(?:_(lag|lead)(\d{1,3}))?")
_MODULES = ("np", "pd", "contr")
_TOKEN = re.compile(
    r"""`(?P<ticked>[^`]+)` | \bQ\(\s*(?P<quote>["'])(?P<quoted>.+?)(?P=quote)
    | "[^"]*" | '[^']*'
    | (?<![\w.])(?P<bare>[^\W\d]\w*)\b(?!\s*(?:\(|=(?!=)))  # Neither a call nor a keyword.
    """,
    re.VERBOSE,
)


class Agreement(NamedTuple):
    kind: str
    lag: int  # Years before the row's own; negative for a lead.


def names_in(regressors: str) -> list[str]:
    """The columns that the right-hand side of a formula takes from the sources."""
    names = [
        match["ticked"] or match["quoted"] or match["bare"] for match in _TOKEN.finditer(regressors)
    ]
    return [
        name
        for name in dict.fromkeys(names)
        if name and name not in (*OWN, *_MODULES) and not keyword.iskeyword(name)
    ]


def agreement(name: str, lag: int = 0) -> Agreement | None:
    """What the name means, if it is an agreement's. `lag` applies unless it states its own."""
    match = _AGREEMENT.fullmatch(name)
    if match is None:
        return None
    kind, direction, years = match.groups()
    return Agreement(kind, {None: lag, "lag": int(years or 0), "lead": -int(years or 0)}[direction])


def kinds_in(names: list[str]) -> set[str]:
    return {found.kind for found in map(agreement, names) if found}


def sign_of(flow: str) -> str:
    """Stands among a converted file's columns for whether this flow is positive."""
    return f"{flow} > 0"
