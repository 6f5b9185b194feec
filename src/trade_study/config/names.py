"""The names that a specification's formula may use. Every run imports it, so it stays light."""

import re
from collections.abc import Iterable
from typing import NamedTuple

SIDES = ["exporter", "importer"]
KEY = [*SIDES, "year"]
PAIR = "exporter^importer"
DUMMIES = ("international", "domestic")
TYPES = ("cu", "fta", "psa", "eia")
PAPER_REGRESSORS = " + ".join(TYPES)
# The columns of CEPII Gravity that hold flows, and what they are.
CEPII_FLOWS = {
    "tradeflow_baci": "BACI's trade flow",
    "manuf_tradeflow_baci": "BACI's flow of manufactures",
    "tradeflow_comtrade_o": "the flow that the exporter reports to Comtrade",
    "tradeflow_comtrade_d": "the flow that the importer reports to Comtrade",
    "tradeflow_imf_o": "the flow that the exporter reports to the IMF",
    "tradeflow_imf_d": "the flow that the importer reports to the IMF",
}
_SHIFTED = re.compile(r"(.+)_(lag|lead)(\d{1,3})")


class Term(NamedTuple):
    """Where the values of a name come from."""

    source: str
    column: str
    lag: int = 0  # Years before the row's own; negative for a lead.
    side: str | None = None  # In a source about countries: the exporter or the importer.


def split_lag(name: str) -> tuple[str, int | None]:
    """("rta", 4) for rta_lag4, ("rta", -4) for rta_lead4, and ("rta", None) for rta."""
    match = _SHIFTED.fullmatch(name)
    if match is None:
        return name, None
    stem, direction, years = match.groups()
    return stem, int(years) if direction == "lag" else -int(years)


def split_side(name: str) -> tuple[str, str | None]:
    """("gdp", "importer") for gdp_importer, and ("gdp", None) for gdp."""
    stem, _, side = name.rpartition("_")
    return (stem, side) if stem and side in SIDES else (name, None)


def possible_columns(names: Iterable[str]) -> set[str]:
    """Every column of a source that one of the names could stand for."""
    stems = {stem for name in names for stem in (name, split_lag(name)[0])}
    return stems | {split_side(stem)[0] for stem in stems}


def agreement(name: str, lag: int = 0) -> Term | None:
    """What the name means among Larch's agreements. `lag` applies unless it states its own."""
    kind, stated = split_lag(name)
    if kind not in (*TYPES, "rta"):
        return None
    return Term("rta", kind, lag if stated is None else stated)


def group_dummies(group: str) -> list[str]:
    """For two different members, for an exporter that is one, and for an importer that is one."""
    return [group, *(f"{group}_{side}" for side in SIDES)]
