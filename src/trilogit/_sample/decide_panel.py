"""Decides the panel from what the user states, and infers the rest. No other code guesses it."""

from collections.abc import Sequence
from itertools import combinations

import pandas as pd

from trilogit._errors import DataWarning, TrilogitError, warn
from trilogit._families import FAMILIES
from trilogit._formula.formula import Combination, Pair, columns_of, parse_combinations
from trilogit._sample import gravity_readings
from trilogit._sample.evidence import Evidence, is_named_as_time
from trilogit._sample.gravity_readings import Choice, Clues, Reading
from trilogit._sample.identifiers import Identifiers
from trilogit._sample.panel import Gravity, Panel
from trilogit._sample.request import Request


def stated_unit(request: Request, columns: pd.Index) -> tuple[str, ...]:
    """The columns of `unit`; none if it was not given."""
    if request.unit is None:
        return ()
    unit, *others = parse_combinations(request.unit, columns, "unit")
    if others or any(isinstance(name, Pair) for name in unit):
        raise TrilogitError(
            f"unit='{request.unit}' must be columns joined by ^: the sender first, then the "
            "receiver, then any sector, as in 'exporter^importer'."
        )
    if request.time in unit:
        raise TrilogitError(
            f"unit='{request.unit}' holds the time column '{request.time}', but a unit is what is "
            "followed over time. Leave it out of the unit."
        )
    return unit


def decide_panel(
    request: Request, effects: Sequence[Combination], identifiers: Identifiers
) -> Panel:
    unit, time = stated_unit(request, identifiers.data.columns), request.time
    evidence = Evidence(identifiers, columns_of(*effects, unit, [time] if time else []))
    # Looking into ready-made columns takes several passes, and only default clusters need it.
    thorough = not FAMILIES[request.family].model_based_errors
    readings = gravity_readings.written_readings(effects, evidence)
    ready_made = []
    in_one_set = [name for name in columns_of(*effects) if sum(name in e for e in effects) < 2]
    if thorough and len(effects) == 3 and in_one_set:
        ready_made = gravity_readings.ready_made_readings(effects, evidence)
    clues = _clues(effects, evidence, unit, time)
    choice = Choice(ready_made or readings, effects, evidence, clues)
    if choice.reading is None and len(unit) > 1 and time is not None:
        readings = gravity_readings.stated_readings(effects, evidence, unit, time)
        choice = Choice(readings, effects, evidence, clues)

    reading = choice.reading
    ends = _ends(reading, clues)
    gravity, weakness = None, choice.weakness
    if reading is not None:
        gravity = _gravity(reading, effects, evidence, clues, thorough=thorough)
        if weakness is None and _sector_is_in_doubt(reading, effects, clues):
            weakness = "Only weak evidence says which column is time, and which the sector"
    time = time or _time(effects, evidence, gravity, clues, ends)
    if time is not None:
        time_varying = tuple(e for e in effects if evidence.determines(e, [time]))
    else:
        time_varying = (gravity.sender_set, gravity.receiver_set) if gravity else ()
    return Panel(
        unit=unit or _unit(effects, evidence, reading, ends, time, time_varying),
        time=time,
        unit_stated=bool(unit),
        time_stated=request.time is not None,
        ends=ends,
        time_varying=time_varying,
        gravity=gravity,
        doubt=_doubt(weakness, gravity),
    )


def _clues(
    effects: Sequence[Combination],
    evidence: Evidence,
    unit: tuple[str, ...],
    time: str | None,
) -> Clues:
    names = [name for name in columns_of(*effects) if name != time]
    couples, firm = ([], False) if len(unit) > 1 else evidence.sharing_labels(effects, names)
    # Ready-made sender-years and receiver-years share their labels too, but are no pair.
    if time is not None:
        couples = [couple for couple in couples if not evidence.goes_with(couple[0], time)]
        return Clues(unit, time, couples, firm and bool(couples), dated=[], named=[])
    couples = [
        couple for couple in couples if (couple[0],) not in effects or evidence.occur_again(couple)
    ]
    firm = firm and bool(couples)
    not_time = {*unit, *(name for couple in couples if firm for name in couple)}
    names = [name for name in names if name not in not_time]
    dated = [name for name in names if evidence.holds_dates(name)]
    named = list(filter(is_named_as_time, names))
    if "y" in map(str.lower, names):  # Beside y for the year, t may be the target.
        named = [name for name in named if name.lower() != "t"]
    return Clues(unit, time, couples, firm, dated, named)


def _ends(reading: Reading | None, clues: Clues) -> tuple[str, str] | None:
    if len(clues.unit) > 1:
        return clues.unit[0], clues.unit[1]
    if reading is not None and len(reading.ends) == 2:
        return reading.ends[0], reading.ends[1]
    couples = [c for c in clues.couples if reading is None or reading.has_ends(c)]
    return couples[0] if len(couples) == 1 else None


def _gravity(
    reading: Reading,
    effects: Sequence[Combination],
    evidence: Evidence,
    clues: Clues,
    *,
    thorough: bool,
) -> Gravity:
    ends = _ends(reading, clues)
    further = [e for e in effects if e not in (reading.sender_set, reading.receiver_set)]
    further.sort(key=evidence.position)
    written = _written_pair_sets(reading, further)
    if not clues.times and _sector_is_in_doubt(reading, effects, clues):  # Any may hold time.
        written = [effect for effect in written if set(columns_of(effect)) == set(reading.pair)]
    directed: list[Combination] = []
    symmetric: list[Combination] = []
    for effect in further:
        if effect in written and (set(effect) - set(reading.pair)).isdisjoint(clues.times):
            unordered = any(isinstance(name, Pair) for name in effect)
            (symmetric if unordered else directed).append(effect)
        elif thorough and len(effect) == 1:  # It may be a ready-made column for the pair.
            both = [(effect, reading.pair), (reading.pair, effect)]
            if all(evidence.determines(first, second) for first, second in both):
                directed.append(effect)
            elif ends is not None and evidence.is_unordered_pair(effect, ends):
                symmetric.append(effect)
    pair_set = next(iter(symmetric + directed), None)
    # The reading's own pair may have a further column, as i^j^decade has.
    pair = reading.ends if pair_set is None or pair_set == reading.pair else pair_set
    return Gravity(
        sender_set=reading.sender_set,
        receiver_set=reading.receiver_set,
        pair_set=pair_set,
        symmetric=bool(symmetric),
        pair=pair,
        plain=further == directed[:1],
    )


def _written_pair_sets(reading: Reading, effects: Sequence[Combination]) -> list[Combination]:
    """Those of the pair, alone or with some of the shared columns, such as a sector."""
    found = []
    for effect in effects:
        columns = set(columns_of(effect))
        rest = columns - set(reading.pair)
        if set(reading.pair) <= columns and (not rest or rest < set(reading.shared)):
            found.append(effect)
    return found


def _sector_is_in_doubt(reading: Reading, effects: Sequence[Combination], clues: Clues) -> bool:
    """In i^k^t + j^k^t + i^j^k, the sets say that t is time. A name or a further set may not."""
    if clues.time is not None or clues.dated:
        return False
    beside = [set(columns_of(e)) - set(reading.pair) for e in _written_pair_sets(reading, effects)]
    beside = [columns for columns in beside if columns]
    return len(beside) > 1 or any(columns & set(clues.named) for columns in beside)


def _time(
    effects: Sequence[Combination],
    evidence: Evidence,
    gravity: Gravity | None,
    clues: Clues,
    ends: tuple[str, str] | None,
) -> str | None:
    """The time column, if just one can be it."""
    candidates = [name for name in columns_of(*effects) if name not in (*clues.unit, *(ends or ()))]
    if gravity is not None:
        sets = set(gravity.sender_set) & set(gravity.receiver_set) - set(gravity.pair)
        candidates = [name for name in candidates if name in sets]
        if len(candidates) == 1:
            return candidates[0]
    for suggested in (clues.dated, clues.named):
        found = [name for name in suggested if name in candidates]
        if len(found) == 1:
            return found[0]
    return None


def _unit(
    effects: Sequence[Combination],
    evidence: Evidence,
    reading: Reading | None,
    ends: tuple[str, str] | None,
    time: str | None,
    time_varying: tuple[Combination, ...],
) -> tuple[str, ...]:
    """The pair, or else the largest time-invariant set, and more identifiers if rows need them."""
    time_invariant = [effect for effect in effects if effect not in time_varying]
    time_invariant.sort(key=lambda e: (-evidence.most_levels(e), evidence.position(e)))
    pair = ends or (reading.ends if reading else ())
    if time is None:
        return tuple(pair or (columns_of(*effects) if len(effects) == 1 else ()))
    names = [name for name in columns_of(*effects) if not evidence.goes_with(name, time)]
    sectors = reading.shared if reading else ()
    starts = [(*pair, *sectors) if pair else (), *map(columns_of, time_invariant)]
    cores = [core for start in starts if (core := tuple(n for n in start if n in names))] or [()]

    def suffices(unit: tuple[str, ...]) -> bool:
        return len(unit) == len(names) or evidence.identify_rows([*unit, time])

    others = [name for name in names if name not in cores[0]]
    others.sort(key=lambda name: evidence.position([name]))
    extended = (
        (*cores[0], *more) for size in range(len(others)) for more in combinations(others, size + 1)
    )
    return next(filter(suffices, cores), None) or next(filter(suffices, extended), ())


def _doubt(weakness: str | None, gravity: Gravity | None) -> str | None:
    if weakness is None:
        return None
    if gravity is None:
        return f"{weakness}, so the effects are not taken as those of a gravity model."
    return f"{weakness}, so '{'^'.join(gravity.pair)}' is taken as the pair."


def warn_if_unit_is_doubtful(
    panel: Panel, effects: Sequence[Combination], identifiers: Identifiers
) -> None:
    """To be called where a number depends on the unit, as a lag does."""
    if rival := _rival_unit(panel, effects, identifiers):
        warn(
            f"'{'^'.join(panel.unit)}' is taken as the unit that is followed over time, but "
            f"'{'^'.join(rival)}' could be it as well. Pass unit='column^column' to fit() to "
            "settle it.",
            DataWarning,
        )


def _rival_unit(
    panel: Panel, effects: Sequence[Combination], identifiers: Identifiers
) -> tuple[str, ...] | None:
    """Other columns that also have one row in each period, and that follow other rows."""
    if panel.unit_stated or panel.time is None or not panel.unit:
        return None
    unit, time = panel.unit, panel.time
    evidence = Evidence(identifiers, columns_of(*effects, [time]))
    others = [n for n in columns_of(*effects) if n not in unit and not evidence.goes_with(n, time)]
    shorter = list(combinations(unit, len(unit) - 1))
    rivals = [tuple(columns_of(e)) for e in effects if e not in panel.time_varying] + shorter
    # The pair is not in doubt, but which further column tells its rows apart may be.
    open_to_swap = [rest for rest in shorter if set(panel.ends or ()) <= set(rest)]
    rivals += [(*rest, other) for rest in open_to_swap for other in others if panel.ends]
    for rival in filter(None, rivals):
        if any(evidence.goes_with(name, time) for name in rival):  # As the decade in i^j^decade.
            continue
        same = evidence.determines(rival, unit) and evidence.determines(unit, rival)
        if not same and evidence.identify_rows([*rival, time]):
            return rival
    return None
