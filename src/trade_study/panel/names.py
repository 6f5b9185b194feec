"""Finds the one source that each name of a formula comes from."""

import difflib
from collections.abc import Mapping, Sequence

from trade_study.common.errors import StudyError
from trade_study.common.phrases import quoted
from trade_study.config.names import (
    DUMMIES,
    SIDES,
    TYPES,
    Term,
    agreement,
    group_dummies,
    split_lag,
    split_side,
)
from trade_study.config.sources import as_written
from trade_study.config.specification import PanelPlan
from trade_study.sources.converted import Converted

# These stand for the source of the dummies that the panel makes itself. No source has brackets.
PANEL, GROUPS = "(panel)", "(groups)"


def find_terms(plan: PanelPlan, flows: Converted, others: Sequence[Converted]) -> dict[str, Term]:
    """The name y is left out unless a source has it, as it then stands for the outcome."""
    own_flows, lag = not plan.sample.on_cepii_flows, plan.sample.lag
    sources, terms = {source.name: source for source in (flows, *others)}, {}
    of_groups = {
        name: Term(GROUPS, group, side=side)
        for group in plan.groups
        for name, side in zip(group_dummies(group), (None, *SIDES), strict=True)
    }
    for name in plan.names:
        found = _offered_by(sources, name, 0)
        treaty = None if lag is None else agreement(name, lag)
        stem, shift = split_lag(name)
        # Beside CEPII's flows, rta_lag4 means Larch's unless a column has that very name.
        if not found and shift is not None and (own_flows or not treaty):
            found = _offered_by(sources, stem, shift)
        found = [*filter(None, [treaty, of_groups.get(name)]), *found]
        if name == "y" and not found:
            continue
        if name in DUMMIES and (own_flows or not found):
            found = [Term(PANEL, name)]
        elif name == "sector" and own_flows:
            found = [term for term in found if term.source == flows.name]
        elif not found and flows.header is None:  # Format 1 does not say what it lacks.
            found = [Term(flows.name, name)]
        if len(found) > 1:
            raise _ambiguous(name, found, list(sources.values()))
        if not found:
            raise _unknown(name, list(sources.values()), agreements=lag is not None)
        terms[name] = term = found[0]
        source = sources.get(term.source)
        if name in plan.factors and source and source.needs_text(term.column):
            terms[name] = term._replace(column=as_written(term.column))
    return terms


def _offered_by(sources: Mapping[str, Converted], name: str, lag: int) -> list[Term]:
    return [term for source in sources.values() if (term := _offered(source, name, lag))]


def _offered(source: Converted, name: str, lag: int) -> Term | None:
    keys = source.source.keys or ()
    column, side = split_side(name) if "country" in keys else (name, None)
    if ("country" in keys and side is None) or column in keys or not source.offers(column):
        return None
    if lag and keys and not {"year", "start"}.intersection(keys):
        return None  # It does not vary over time.
    return Term(source.name, column, lag, side)


def _ambiguous(name: str, found: Sequence[Term], sources: Sequence[Converted]) -> StudyError:
    if groups := [term.column for term in found if term.source == GROUPS]:
        others = quoted(term.source for term in found if term.source != GROUPS)
        return StudyError(
            f"The name '{name}' is ambiguous: groups.{groups[0]} gives it, and {others} has it "
            "too. Give the group another name."
        )
    own = {each.name: each.source for each in sources if each.source.section != "sources"}
    term = next(term for term in reversed(found) if term.source in own)
    return StudyError(
        f"The name '{name}' is ambiguous: the sources {quoted(term.source for term in found)} all "
        f"have it. To choose, give the column another name, as with "
        f"{own[term.source].key}.columns: {{my_{term.column}: {term.column}}}. Then use the name "
        "that you mean."
    )


def _unknown(name: str, sources: Sequence[Converted], *, agreements: bool) -> StudyError:
    flows = sources[0].source
    if name == "sector":
        return no_sectors(sources[0], "The specification uses 'sector'")
    digits = "".join(filter(str.isdigit, name)) or "1"
    kinds = (*TYPES, "rta") if agreements else ()
    known = [kind + end for kind in kinds for end in ("", f"_lag{digits}", f"_lead{digits}")]
    for source in sources:
        ends = [f"_{side}" for side in SIDES] if "country" in (source.source.keys or ()) else [""]
        known += [column + end for column in source.header or () for end in ends]
    by_side = [column for column in known if split_side(column)[0] == name]
    near = by_side or difflib.get_close_matches(name, [*known, *DUMMIES], 5, 0.5)
    sentences = [f"The name '{name}' is unknown.", f"Near it are {quoted(near)}." * bool(near)]
    sentences.append(
        f"A name is {'cu, fta, psa, eia, rta, or ' * agreements}a column of '{flows.name}' or of a "
        "source that is joined to it. It may end in _lagK or _leadK."
    )
    unjoined = [name for name in ("rta", "gravity") if name not in flows.join]
    if unjoined and flows.section == "flows":
        sentences.append(f"{flows.key}.join can add the sources {quoted(unjoined)}.")
    return StudyError(" ".join(filter(None, sentences)))


def no_sectors(flows: Converted, use: str) -> StudyError:
    source = flows.source
    if source.section != "flows":
        return StudyError(f"{use}, but CEPII's flows have no sectors. Give flows of your own.")
    return StudyError(
        f"{use}, but the flows '{source.name}' have no sectors. Name their column as sector under "
        f"{source.key}.columns."
    )
