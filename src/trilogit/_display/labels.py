"""The user's words for terms, outcomes, sets of effects and the rows of a table's foot."""

import re
from collections.abc import Iterable, Mapping

from trilogit._display.entries import Entries
from trilogit._errors import TrilogitError, listing
from trilogit._formula.names import canonical_key, matching_names
from trilogit._formula.tree import split


def set_key(name: str) -> str:
    """A text that all spellings of a set of effects or of a cluster share, as i^t and t ^ i do."""
    keys = []
    for part in identifiers_of(name):
        pair = re.fullmatch(r"(sym|dyadic)\s*\((.*)\)", part)
        keys.append(f"{pair[1]}{sorted(map(str.strip, pair[2].split(',')))}" if pair else part)
    return "^".join(sorted(keys))


def identifiers_of(name: str) -> list[str]:
    return [part.strip() for part in split(name, "^")]


def without_trend(name: str) -> tuple[str, str | None]:
    """The set and the column of its slopes, from a name such as i^j[t]."""
    found = re.fullmatch(r"(.+)\[([^\[\]]+)\]", name.strip())
    return (found[1], found[2].strip()) if found else (name, None)


def _key(name: str) -> tuple[str, str | None]:
    effects, trend = without_trend(name)
    is_set = "^" in effects or effects.startswith(("sym(", "dyadic(")) or trend is not None
    return (set_key(effects), trend) if is_set else (canonical_key(name), None)


def labels_for(
    names: Iterable[str], labels: Mapping[str, str] | None, entries: Entries
) -> dict[str, str]:
    """The labels of those `names` that have one. A label may spell its name in any way.

    Each of `labels` must apply to some name. Those that were stored with the entries need not.
    """
    if labels is not None and not isinstance(labels, Mapping):
        raise TrilogitError("labels must map terms to text, as in {'x1': 'Distance'}.")
    names = list(dict.fromkeys(names))
    by_key: dict[object, list[str]] = {}
    for name in names:
        by_key.setdefault(_key(name), []).append(name)

    def meant_by(text: str) -> list[str]:
        return [text] if text in names else by_key.get(_key(text), [])

    found: dict[str, str] = {}
    for entry in reversed(list(entries.values())):  # The first entry prevails.
        for text, label in entry.labels.items():
            found |= dict.fromkeys(meant_by(str(text)), str(label))
    unknown = []
    for text, label in (labels or {}).items():
        meant = meant_by(str(text))
        if not meant and len(terms := matching_names(str(text), names)) == 1:
            meant = terms
        found |= dict.fromkeys(meant, str(label))
        if not meant:
            unknown.append(text)
    if unknown:
        raise TrilogitError(
            f"The labels for {listing(unknown)} have no effect, as the names are "
            f"{listing(names, 20)}."
        )
    return found


def with_levels(labels: Mapping[str, str], entries: Entries) -> dict[str, str]:
    """The label of a whole i() term, or of an aggregate's index, also names each of its rows."""
    derived = {}
    for entry in entries.values():
        for term in entry.levels.keys() & labels.keys():
            described = entry.levels[term]
            for level, column in zip(described["levels"], described["columns"], strict=True):
                derived[column] = f"{labels[term]}, {level}"
        if entry.aggregate and entry.aggregate in labels:
            for row in entry.tidy.index:
                derived[row] = f"{labels[entry.aggregate]} {row.partition('::')[2]}"
    return {**derived, **labels}


def set_label(name: str, labels: Mapping[str, str]) -> str:
    """A set within a phrase: by its own label, or else by those of its identifiers."""
    if name in labels:  # That label may be meant for the set's row, as "Pair effects" is.
        return re.sub(r"\s+((fixed )?effects?|FEs?)$", "", labels[name], flags=re.IGNORECASE)
    parts = identifiers_of(name)
    if not any(part in labels for part in parts):
        return name
    return " \N{MULTIPLICATION SIGN} ".join(labels.get(part, part) for part in parts)
