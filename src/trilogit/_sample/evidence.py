"""What the columns of a frame say about the panel: by their values, their types and their names."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import combinations, product
from typing import Literal

import numpy as np
import pandas as pd

from trilogit._arrays import Integers
from trilogit._formula.formula import Combination, Pair, columns_of
from trilogit._frames.frames import is_numeric
from trilogit._frames.labels import SMALL, Coded, Encoded, number_together, present_in
from trilogit._sample.identifiers import Identifiers, combine, determines, unordered
from trilogit._sample.panel import Panel

_WORDS_FOR_TIME = re.compile(
    r"t|time|period|date|wave|decade|year|yr|quarter|qtr|month|week|day"
    r"|ano|año|anio|anno|ann[eé]e|jahr"
)
_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_GLANCE = 2**15  # Rows.
_SAMPLED = 1000  # Rows that show what a column holds.
_MOST_HIDDEN_PAIRS = 2
_LEAST_SHARED = 3  # Any two dummies share two labels.
_MOST_COMPARED = 20_000  # Labels. Comparing more would slow the fit, and they are no countries.
# If chance would make two columns agree in so many rows, it means something that they never do.
_EXPECTED_AGREEMENTS = 5


def is_named_as_time(name: str) -> bool:
    """Whether the whole name is a word for time. 'headquarters' and 'iso_t' are not."""
    return _WORDS_FOR_TIME.fullmatch(name.strip().lower()) is not None


def is_named_by_period(name: str) -> bool:
    """Whether a ready-made column is called like 'exporter_year'. This is the weakest evidence."""
    *rest, last = re.split(r"[_. ]|(?<=[a-z])(?=[A-Z])", name)
    return bool(rest) and len(last) > 1 and is_named_as_time(last)


def _are_dates(labels: pd.Index) -> bool:
    """Whether distinct labels are dates, calendar years, or text that starts with a year."""
    if labels.dtype.kind not in "iuf":
        labels = pd.Index(np.asarray(labels))
        kind = pd.api.types.infer_dtype(labels)
        if kind in ("datetime64", "datetime", "date", "period"):
            return True
        if kind == "string":
            labels = labels.str.extract(r"^(\d{4})(?:$|[-/ A-Za-z])", expand=False)
    years = _whole_numbers(labels)
    return years is not None and years.min() >= _FIRST_YEAR and years.max() <= _LAST_YEAR


def _whole_numbers(labels: pd.Index) -> np.ndarray | None:
    try:
        numbers = np.asarray(labels, float)
    except (TypeError, ValueError):
        return None
    return numbers if len(numbers) and (numbers == np.round(numbers)).all() else None


class Evidence:
    """Answers questions about some columns, on `rows` or else on those that have them all."""

    def __init__(
        self, identifiers: Identifiers, names: Iterable[str], rows: Integers | slice = slice(None)
    ) -> None:
        self.data = identifiers.data
        self._columns = self.data.columns.tolist()
        self._identifiers = identifiers
        gaps = [gap for _, _, gap in identifiers.encoded(names).values() if gap is not None]
        known = np.flatnonzero(~np.logical_or.reduce(gaps)) if gaps else None
        # If no row is complete, the sample will say so.
        self._rows = rows if known is None or not len(known) else known
        self._count = len(self.data) if isinstance(self._rows, slice) else len(self._rows)
        self._labels: dict[str, pd.Index] = {}
        self._determined: dict[tuple[Combination, Combination], bool] = {}

    def _encoded(self, name: str) -> Encoded:
        return self._identifiers.encoded([name])[name]

    def codes(self, names: Iterable[str]) -> Coded:
        return self._codes_at(names, self._rows)

    def _codes_at(self, names: Iterable[str], rows: Integers | slice) -> Coded:
        coded, _ = self._identifiers.codes(list(dict.fromkeys(names)))
        parts = [part.take(rows) for part in coded.values()]
        return parts[0] if len(parts) == 1 else combine(parts)

    def labels(self, name: str) -> pd.Index:
        """The distinct values of a column."""
        if name not in self._labels:
            coded, labels, missing = self._encoded(name)
            present = present_in(coded, missing)
            self._labels[name] = labels if len(present) == len(labels) else labels[present]
        return self._labels[name]

    def most_levels(self, names: Iterable[str]) -> int:
        """How many combinations there could be."""
        return math.prod(len(self.labels(name)) for name in columns_of(names))

    def position(self, names: Iterable[str]) -> list[int]:
        """Settles ties in a way that neither the names nor the order of the effects can change."""
        return sorted(self._columns.index(name) for name in columns_of(names))

    def determines(self, first: Sequence[str], second: Sequence[str]) -> bool:
        """Whether the second identifiers are the same in all rows that share the first."""
        rest = tuple(name for name in second if name not in first)
        if not (rest and first):
            return not rest
        question = (tuple(first), rest)
        if question not in self._determined:
            # The first rows usually say no, which spares combining the columns in all rows.
            first_rows = slice(SMALL) if isinstance(self._rows, slice) else self._rows[:SMALL]
            self._determined[question] = all(
                determines(self._codes_at(first, rows), self._codes_at(rest, rows))
                for rows in (first_rows, self._rows)
            )
        return self._determined[question]

    def goes_with(self, name: str, time: str) -> bool:
        """Whether a column is the time, or coarser like a decade, or finer like a sender-year."""
        if name == time or min(self.most_levels([name]), self.most_levels([time])) < 2:
            return name == time
        return self.determines([time], [name]) or self.determines([name], [time])

    def identify_rows(self, names: Sequence[str]) -> bool:
        """Whether no two rows agree in all of these columns."""
        if self.most_levels(names) < self._count:
            return False
        coded = self.codes(names)
        seen = np.zeros(coded.size, bool)
        seen[coded.codes] = True
        return bool(np.count_nonzero(seen) == self._count)

    def occur_again(self, names: Sequence[str]) -> bool:
        """Whether some rows agree in all of these columns, judged on a part of a large frame."""
        rows = len(self.data)
        if self.most_levels(names) < rows:
            return True
        coded, _ = self._identifiers.codes(names)
        # The rows of a few labels, so that the order of the rows does not matter.
        first = coded[names[0]]
        some = np.flatnonzero(first.codes <= first.size * _GLANCE // rows)
        keys = combine([part.take(some) for part in coded.values()]).codes
        return len(np.unique(keys)) < len(keys)

    def holds_dates(self, name: str) -> bool:
        return self.most_levels([name]) <= _MOST_COMPARED and _are_dates(self.labels(name))

    def is_unordered_pair(self, effect: Combination, ends: tuple[str, str]) -> bool:
        """Whether a set of effects has one level for both directions of each pair."""
        numbered, _, _ = number_together([self._encoded(name) for name in ends])
        pairs = unordered(*numbered).take(self._rows)
        return determines(pairs, self.codes(effect)) and determines(self.codes(effect), pairs)

    def sharing_labels(
        self, effects: Sequence[Combination], names: Sequence[str]
    ) -> tuple[list[tuple[str, str]], bool]:
        """The couples of columns that look like senders and receivers, and whether that is firm."""
        written = [name.columns for effect in effects for name in effect if isinstance(name, Pair)]
        if written:
            return written, True
        verdicts = {couple: self.share_labels(*couple) for couple in combinations(names, 2)}
        firm = [couple for couple, verdict in verdicts.items() if verdict == "firmly"]
        weak = [couple for couple, verdict in verdicts.items() if verdict == "weakly"]
        return firm or weak, bool(firm)

    def share_labels(self, first: str, second: str) -> Literal["firmly", "weakly", "no"]:
        labels = [self.labels(first), self.labels(second)]
        sizes = [len(own) for own in labels]
        if min(sizes) < _LEAST_SHARED or max(sizes) > _MOST_COMPARED:
            return "no"
        numbers = [_whole_numbers(own) for own in labels]
        one, other = (
            set((own if whole is None else whole).tolist())
            for own, whole in zip(labels, numbers, strict=True)
        )
        shared = len(one & other)
        if numbers[0] is None or numbers[1] is None:  # Texts do not agree by chance.
            return "firmly" if shared >= _LEAST_SHARED and 2 * shared > min(sizes) else "no"
        if 2 * shared <= len(one | other):
            return "no"
        # Any two columns that are numbered 1, 2, 3 and so on overlap.
        serial = any(np.ptp(whole) < 2 * len(whole) for whole in numbers if whole is not None)
        if not serial or self._never_agree(first, second):
            return "firmly"
        return "weakly" if one == other else "no"

    def _never_agree(self, first: str, second: str) -> bool:
        """As senders and receivers do in a panel without domestic flows."""
        if len(self.data) < _EXPECTED_AGREEMENTS * self.most_levels([first]):
            return False
        columns = [self.data[first], self.data[second]]
        if all(is_numeric(column) for column in columns):
            one, other = (column.to_numpy() for column in columns)
        else:
            numbered, _, _ = number_together([self._encoded(first), self._encoded(second)])
            one, other = (end.codes for end in numbered)
        glance = slice(_GLANCE)  # Usually enough to find such a row.
        return not any(
            (one[self._rows][rows] == other[self._rows][rows]).any()
            for rows in (glance, slice(None))
        )

    # Ready-made effects, such as it + jt, hide the pair, but the data often hold it. What follows
    # finds it for the checks of the errors. It can give a warning, but never changes a number.

    def possible_ends(self, effects: Sequence[Combination], panel: Panel) -> list[tuple[str, str]]:
        """Two columns with much the same labels: identifiers, or those that they were made from."""
        identifiers = columns_of(*effects, panel.unit if panel.unit_stated else ())
        found = self._most_alike(sorted(identifiers, key=self._columns.index))
        if _are_ready_made(effects):
            found += self._most_alike(self._label_columns())
        return list(dict.fromkeys(found))

    def hidden_pairs(
        self, effects: Sequence[Combination], panel: Panel, variables: Sequence[str]
    ) -> list[tuple[str, ...]]:
        """A column for each end, or one for both. None of the model's `variables` is one."""
        if panel.unit_stated or panel.ends or not _are_ready_made(effects):
            return []
        if len(effects) < 2:  # As in a pooled model. A pair's own effect holds its pair.
            pairs = self.possible_ends(effects, panel)[:1]
            return [pair for pair in pairs if not self.determines(effects[0], pair)]
        if panel.gravity is not None:
            first, second = panel.gravity.sender_set, panel.gravity.receiver_set
        else:  # Those two sets are the largest, or one of the largest is the pair's own.
            first, second = sorted(effects, key=lambda effect: -self.most_levels(effect))[:2]
        senders, receivers = [], []
        found: list[tuple[str, ...]] = []
        for name in self._label_columns():
            if name in (*columns_of(*effects), *variables):
                continue
            in_first, in_second = self.determines(first, [name]), self.determines(second, [name])
            # A sender is seen in several periods, so it does not give its own effect.
            if in_first and not in_second and not self.determines([name], first):
                senders.append(name)
            elif in_second and not in_first and not self.determines([name], second):
                receivers.append(name)
            elif not (in_first or in_second) and self.determines([name, *first], second):
                found.append((name,))
        found += product(senders, receivers)
        # The finest first, but a column that is new in every row holds no groups.
        levels = {pair: len(np.unique(self.codes(pair).codes)) for pair in found}
        repeated = [pair for pair in sorted(levels) if 2 * levels[pair] <= self._count]
        return sorted(repeated, key=lambda pair: -levels[pair])[:_MOST_HIDDEN_PAIRS]

    def _some_values(self, name: str) -> pd.Series:
        places = np.random.default_rng(0).integers(self._count, size=_SAMPLED)
        return self.data[name].iloc[places if isinstance(self._rows, slice) else self._rows[places]]

    def _most_alike(self, names: Sequence[str]) -> list[tuple[str, str]]:
        labels = {name: set(self._some_values(name).unique()) for name in names}
        shares = {
            (a, b): len(labels[a] & labels[b]) / len(labels[a] | labels[b])
            for a, b in combinations((name for name in names if len(labels[name]) > 2), 2)
        }
        likely = (two for two in shares if shares[two] > max(shares.values()) / 2)
        return sorted(likely, key=lambda two: -shares[two])

    def _label_columns(self) -> list[str]:
        """Those that hold text or whole numbers."""

        def holds_labels(values: pd.Series) -> bool:
            kind = pd.api.types.infer_dtype(values)
            whole = kind == "floating" and not (values.astype(float) % 1).any()
            return whole or kind in ("string", "integer", "categorical")

        unique = self.data.columns[~self.data.columns.duplicated(keep=False)]
        return [n for n in unique if isinstance(n, str) and holds_labels(self._some_values(n))]


def _are_ready_made(effects: Sequence[Combination]) -> bool:
    return all(len(effect) <= 1 for effect in effects)
