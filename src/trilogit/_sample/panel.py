"""The panel: what is followed over time, and how the sets of effects relate to that.

`decide_panel.py` makes this record, once for each fit. Everything else only reads it.
"""

from dataclasses import dataclass

from trilogit._errors import DataWarning, TrilogitError, warn
from trilogit._formula.formula import Combination

HOW_TO_STATE = "Pass time='column' and unit='sender^receiver' to fit() to settle it."


@dataclass(frozen=True)
class Gravity:
    """The effects i^t + j^t, with or without further sets."""

    sender_set: Combination
    receiver_set: Combination
    pair_set: Combination | None  # The effects of the pair, if there are any.
    symmetric: bool  # Whether both directions of a pair share one of those.
    pair: Combination  # The pair's identifiers: i^j, sym(i, j), i^j^k or a ready-made column.
    plain: bool  # Whether there is no further set but the directed pair's.

    def default_clusters(self, *, corrected: bool) -> Combination:
        """The correction of PPML has errors for the groups of the pair's effect only."""
        return (self.pair_set or self.pair) if corrected else self.pair


@dataclass(frozen=True)
class Panel:
    unit: tuple[str, ...]  # The sender, the receiver, any sectors; or other columns; or none.
    time: str | None
    unit_stated: bool
    time_stated: bool
    ends: tuple[str, str] | None  # The sender's column and the receiver's, where there are such.
    time_varying: tuple[Combination, ...]  # The sets whose groups each lie within one period.
    gravity: Gravity | None
    doubt: str | None  # What was taken as the pair on weak evidence, as a sentence.

    def calendar(self, purpose: str) -> str:
        """The time column, for what depends on the order of the periods. That is never guessed."""
        if self.time is None or not self.time_stated:
            raise TrilogitError(f"{purpose} needs the calendar. Pass time='column' to fit().")
        return self.time

    def warn_if_doubtful(self) -> None:
        """To be called where a number depends on `gravity`."""
        if self.doubt is not None:
            warn(f"{self.doubt} {HOW_TO_STATE}", DataWarning)

    def described(self) -> str:
        """One line for a summary."""
        parts = []
        for role, name, stated in (
            ("unit", "^".join(self.unit), self.unit_stated),
            ("time", self.time, self.time_stated),
        ):
            if not name:
                parts.append(f"{role} not known")
            else:
                parts.append(f"{role} {name}" + ("" if stated else " (inferred)"))
        return ", ".join(parts)
