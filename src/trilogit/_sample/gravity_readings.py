"""The ways in which sets of effects could be those of a gravity model, and the choice among them.

In a^b + a^c + b^c, any of the three columns could be time. The evidence counts in this order: what
the user states, the sets of effects, columns that share their labels, types, and names.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

from trilogit._formula.formula import Combination, Pair, columns_of
from trilogit._sample.evidence import Evidence, is_named_by_period
from trilogit._sample.identifiers import dimensions_of_three_way


@dataclass(frozen=True)
class Reading:
    """Two sets taken as those of the senders in each period, and of the receivers."""

    sender_set: Combination
    receiver_set: Combination
    pair: Combination
    periods: int

    @property
    def shared(self) -> tuple[str, ...]:
        """The columns of both sets: time, and any sectors."""
        return tuple(name for name in self.sender_set if name in self.receiver_set)

    @property
    def ends(self) -> Combination:
        """The pair, without a column that only its own effect has, such as the decade."""
        in_sets = {*self.sender_set, *self.receiver_set}
        if not in_sets - set(self.shared) <= set(self.pair):  # Ready-made columns.
            return self.pair
        return tuple(name for name in self.pair if name in in_sets)

    def has_ends(self, couple: Sequence[str]) -> bool:
        ends = set(self.sender_set) ^ set(self.receiver_set) | set(self.pair)
        return set(couple) <= ends

    def is_named_by_period(self) -> bool:
        """As in exporter_year + importer_year + pair."""
        names = (*self.sender_set, *self.receiver_set)
        return len(names) == 2 and all(map(is_named_by_period, names))


@dataclass(frozen=True)
class Clues:
    """What points to the pair and to time, apart from the sets of effects."""

    unit: tuple[str, ...]  # As stated, like the time.
    time: str | None
    couples: list[tuple[str, str]]  # Of columns that share their labels.
    firm: bool  # Whether chance cannot explain that they do.
    dated: list[str]  # The columns that hold dates or years.
    named: list[str]  # Those whose name is a word for time.

    @property
    def times(self) -> list[str]:
        """The columns that may be time, on the best evidence that there is."""
        return [self.time] if self.time is not None else self.dated or self.named


def written_readings(effects: Sequence[Combination], evidence: Evidence) -> list[Reading]:
    """One for each two sets that share a column, and of which each has another."""
    found = []
    for first, second in combinations(effects, 2):
        shared = set(first) & set(second)
        pair = tuple(name for name in (*first, *second) if name not in shared)
        nested = shared in (set(first), set(second))
        if shared and not nested and not any(isinstance(name, Pair) for name in pair):
            found.append(Reading(first, second, pair, evidence.most_levels(shared)))
    return found


def ready_made_readings(effects: Sequence[Combination], evidence: Evidence) -> list[Reading]:
    """Three, if the sets are those of a three-way panel in columns such as it, jt and ij."""
    lacking = dimensions_of_three_way([evidence.codes(effect) for effect in effects])
    if lacking is None:
        return []
    found = []
    for s, pair in enumerate(effects):
        first, second = (effect for effect in effects if effect != pair)
        found.append(Reading(first, second, pair, lacking[s].size))
    return found


def stated_readings(
    effects: Sequence[Combination], evidence: Evidence, unit: tuple[str, ...], time: str
) -> list[Reading]:
    """Ready-made columns that stand for the stated sender in each period, and the receiver."""
    sender, receiver, *sectors = unit

    def sets_of(end: str) -> list[Combination]:
        return [
            effect
            for effect in effects
            if evidence.determines(effect, [end, time])
            and evidence.determines([end, time, *sectors], effect)
        ]

    return [
        Reading(first, second, (sender, receiver), evidence.most_levels([time]))
        for first in sets_of(sender)
        for second in sets_of(receiver)
        if first != second
    ]


class Choice:
    """The reading to take, or None; and why the evidence for it is weak, or None."""

    def __init__(
        self,
        readings: list[Reading],
        effects: Sequence[Combination],
        evidence: Evidence,
        clues: Clues,
    ) -> None:
        self._effects, self._evidence, self._clues = effects, evidence, clues
        self.reading, self.weakness = self._choose(readings)

    def _choose(self, readings: list[Reading]) -> tuple[Reading | None, str | None]:
        clues, evidence = self._clues, self._evidence
        if clues.time is not None:
            readings = self._with_time(readings, [clues.time])
        if clues.unit:
            readings = [r for r in readings if evidence.determines(clues.unit, r.ends)]
            return self._best(_prefer(readings, lambda r: r.has_ends(clues.unit[:2]))), None
        if clues.firm:
            readings = self._with_ends(readings)
            if matching := [r for r in readings if any(map(r.has_ends, clues.couples))]:
                return self._best(matching), None
        readings = [reading for reading in readings if self._spans_the_effects(reading)]
        if not readings:
            return None, None

        # Codes from 2001 up look like years too, and two columns of them share their labels.
        in_couples = {name for couple in clues.couples for name in couple}
        dated = [] if in_couples & set(clues.dated) else clues.dated
        times = dated if clues.time is None else [clues.time]
        possible = self._with_time(readings, times)
        if by_time := [reading for reading in possible if self._changes_with(reading, times)]:
            return self._best(by_time), None
        if not possible and not any(self._changes_with(reading, times) for reading in readings):
            return None, None  # As in county^year + county^month.
        return self._on_weak_evidence(possible or readings)

    def _on_weak_evidence(self, readings: list[Reading]) -> tuple[Reading | None, str | None]:
        """Certain only if two things agree, so that no name alone can change a number silently."""
        clues, by_size = self._clues, self._best(readings)
        votes = []
        if len(clues.couples) == 1 and not clues.firm:
            votes.append(self._best(self._with_ends(readings)))
        if clues.named:
            votes.append(self._best(self._with_time(readings, clues.named)))
        elif ready_made := [reading for reading in readings if reading.is_named_by_period()]:
            votes.append(self._best(ready_made))
        if not votes:
            return by_size, "Nothing says which column is time"
        if votes[0] != votes[-1]:
            taken = votes[0] or votes[-1]
            return taken, "The labels and the names disagree on which column is time"
        if len(votes) == 1 and (votes[0] != by_size or self._may_be_the_target(votes[0])):
            return votes[0], "Only weak evidence says which column is time"
        return votes[0], None

    def _may_be_the_target(self, reading: Reading | None) -> bool:
        """As t is in s^t + t^p, if it has more levels than a column that is taken for an end."""
        if reading is None or [name.lower() for name in self._clues.named] != ["t"]:
            return False
        return any(self._evidence.most_levels([end]) < reading.periods for end in reading.ends)

    def _with_time(self, readings: list[Reading], times: list[str]) -> list[Reading]:
        """Those whose pair holds nothing that goes with these columns."""
        goes_with = self._evidence.goes_with
        return [
            reading
            for reading in readings
            if not any(goes_with(name, time) for name in reading.ends for time in times)
        ]

    def _with_ends(self, readings: list[Reading]) -> list[Reading]:
        """Those in which the columns that share their labels are not taken for time."""
        ends = {name for couple in self._clues.couples for name in couple}
        return [r for r in readings if not r.shared or set(r.shared) - ends]

    def _changes_with(self, reading: Reading, times: list[str]) -> bool:
        sets = (reading.sender_set, reading.receiver_set)
        return any(all(self._evidence.determines(s, [time]) for s in sets) for time in times)

    def _spans_the_effects(self, reading: Reading) -> bool:
        """Not so in firm + industry^t + region^t, where a 'pair' would hold many firms."""
        cell = [*reading.sender_set, *reading.receiver_set]
        return self._has_pair_set(reading) or self._evidence.determines(
            cell, columns_of(*self._effects)
        )

    def _has_pair_set(self, reading: Reading) -> bool:
        return any(set(reading.pair) <= set(columns_of(effect)) for effect in self._effects)

    def _best(self, readings: list[Reading]) -> Reading | None:
        """By the data alone: a pair with effects of its own, few periods, and many pairs."""
        evidence = self._evidence
        return min(
            _prefer(readings, self._has_pair_set),
            key=lambda r: (r.periods, -evidence.most_levels(r.pair), evidence.position(r.pair)),
            default=None,
        )


def _prefer(readings: list[Reading], wanted: Callable[[Reading], bool]) -> list[Reading]:
    return [reading for reading in readings if wanted(reading)] or readings
