"""Finds the senders, receivers and periods of a gravity model in its sets of effects."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from trilogit._errors import DataWarning, warn
from trilogit._formula.formula import Combination, columns_of
from trilogit._model.model import Model
from trilogit._model.structure import (
    is_three_way,
    lacking_dimension,
    on_rows_used,
    renumbered,
    share_a_column,
    used_set,
)
from trilogit._sample.identifiers import Coded, combine, determines, number_together
from trilogit._sample.sample import Sample

_TIME = re.compile(
    r"(?<![a-z])(t|yr|qtr|ano|año|anno|ann[eé]e|jahr|date|day|wave)(?![a-z])"
    r"|year|(?<![a-z])time|period|quarter|month|week|decade"
)
_SAME_LABELS = 0.5  # Senders and receivers share at least this much of their labels.


@dataclass(frozen=True)
class Gravity:
    """The effects i^t + j^t, with or without i^j."""

    sample: Sample
    changing: tuple[int, int]  # The senders' set and the receivers'. Which is which is immaterial.
    lasting: int | None  # The pairs' set.
    guessed: bool  # Whether nothing marks the period for certain.

    @property
    def pair_effects(self) -> bool:
        return self.lasting is not None

    @property
    def pair_names(self) -> Combination:
        if self.lasting is not None:
            return self.sample.effects[self.lasting]
        first, second = (self.sample.effects[s] for s in self.changing)
        written = (name for effect in self.sample.formula.effects for name in effect)
        return tuple(name for name in written if (name in first) != (name in second))

    def pairs(self, model: Model) -> Coded:
        """On the rows used, and numbered without gaps, like the dimensions."""
        if self.lasting is not None:
            return used_set(model, self.lasting)
        return renumbered(on_rows_used(model, self.sample.codes(self.pair_names)))

    def dimensions(self, model: Model) -> list[Coded]:
        """The senders, receivers and periods."""
        sample = self.sample
        receiver, sender = (lacking_dimension(sample, s) for s in self.changing)
        first, second = (sample.effects[s] for s in self.changing)
        if self.lasting is None:
            period = sample.codes(name for name in first if name in second)
        else:
            period = lacking_dimension(sample, self.lasting)
        # A sector in every set belongs to the senders and the receivers, not to the calendar.
        sectors = [name for name in first if all(name in effect for effect in sample.effects)]
        if self.lasting is not None and sectors:
            sender, receiver = (combine([sample.codes(sectors), end]) for end in (sender, receiver))
        return [renumbered(on_rows_used(model, part)) for part in (sender, receiver, period)]

    def warn_if_guessed(self) -> None:
        if self.guessed:
            warn(
                f"Nothing says which column is time, so '{'^'.join(self.pair_names)}' is taken as "
                "the pair. Pass time='column' to fit() to settle it.",
                DataWarning,
            )


def gravity_of(sample: Sample) -> Gravity | None:
    """None if the effects are not those of a gravity model."""
    if not (share_a_column(sample) or is_three_way(sample)):
        return None
    sets = range(len(sample.effects))
    changing = sets_with_time(sample)
    if len(sample.effects) == 2:
        if len(changing) == 1:  # As in i^j + i^t, where the column that the sets share is not time.
            return None
        gravity = Gravity(sample, (0, 1), None, guessed=False)
        return replace(
            gravity, guessed=not (changing or _hold_like_labels(sample, gravity.pair_names))
        )
    likely = [s for s in sets if s not in changing]
    if len(likely) != 1:
        likely = [s for s in sets if _hold_like_labels(sample, sample.effects[s])]
    guessed = len(likely) != 1
    lasting = (
        min(sets, key=lambda s: renumbered(lacking_dimension(sample, s)).size)
        if guessed
        else likely[0]
    )
    first, second = (s for s in sets if s != lasting)
    return Gravity(sample, (first, second), lasting, guessed)


def sets_with_time(sample: Sample) -> list[int]:
    """The sets whose groups lie within a period, by `time` or else by names and types."""
    time = sample.request.time
    if time is None:
        return [s for s, names in enumerate(sample.effects) if time_columns(sample, names)]
    if sum(time not in names for names in sample.effects) <= 1:
        return [s for s, names in enumerate(sample.effects) if time in names]
    period = sample.codes([time])
    return [s for s in range(len(sample.effects)) if determines(sample.effect(s), period)]


def time_columns(sample: Sample, names: tuple[str, ...]) -> list[str]:
    """Those of some identifiers that look like a calendar."""

    def looks_like_time(name: str) -> bool:
        dtype = sample.data[name].dtype
        dated = dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)
        return dated or bool(_TIME.search(re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()))

    return [name for name in columns_of(names) if looks_like_time(name)]


def _hold_like_labels(sample: Sample, names: Combination) -> bool:
    """Whether these are two columns with much the same labels, like senders and receivers."""
    if len(columns := columns_of(names)) != 2:
        return False
    _, labels, shared = number_together(list(sample.identifiers.encoded(columns).values()))
    return shared > _SAME_LABELS * len(labels)
