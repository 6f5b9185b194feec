"""What a placebo test found."""

import textwrap
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError
from trilogit._words import SIMULATED

FORMAT = 1
KIND = "placebo"
CRITICAL = 1.96
_COLUMNS = {"estimates": "estimate", "std_errors": "std_error"}
# The mean is far from zero if it is beyond this share of the draws' spread, and beyond chance.
_OFF_CENTRE, _BEYOND_CHANCE = 0.5, 3.0
_ONE_SIDED = 2.33  # Standard errors of a rate, for the 1% level.


@dataclass(frozen=True, repr=False)
class Placebo:
    """The draws of `Result.placebo`. It prints as a few sentences, and `plot` draws it.

    Attributes:
        term: The coefficient whose column was drawn.
        estimate: Its real estimate.
        std_error: Its real standard error.
        estimates: Each draw's coefficient; NaN if the draw failed.
        std_errors: Each draw's standard error; NaN if the draw failed.
        seed: The seed of the draws.
        permuted: What was permuted, in words.
        correction: The correction of the real estimate and of each draw, in words.
        errors: Their kind of standard errors, in words.
        simulated: Whether the data are simulated.

    Example:
        >>> import trilogit
        >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
        >>> result.debias().placebo("x", draws=19).p_value
        0.05
    """

    __module__ = "trilogit"  # Pickles name the class by its public path.
    term: str
    estimate: float
    std_error: float
    estimates: tuple[float, ...]
    std_errors: tuple[float, ...]
    seed: int
    permuted: str
    correction: str
    errors: str
    simulated: bool

    @property
    def statistic(self) -> float:
        """The real estimate over its standard error."""
        return self.estimate / self.std_error

    @property
    def failed(self) -> int:
        """The number of draws that gave no statistic. The other figures leave them out."""
        return len(self.estimates) - len(self._statistics)

    @property
    def rejection_rate(self) -> float:
        """The share of the draws whose statistic is beyond ±1.96. Sound errors give 0.05."""
        return float(np.mean(np.abs(self._statistics) > CRITICAL))

    @property
    def p_value(self) -> float:
        """(1 + the draws whose statistic is as far from zero as the real one) / (1 + the draws)."""
        return (1 + self._as_large) / (1 + len(self._statistics))

    @property
    def mean_coefficient(self) -> float:
        """The mean of the draws' coefficients. Far from zero, it points to an omitted variable."""
        return float(np.nanmean(self.estimates))

    @property
    def draws(self) -> pd.DataFrame:
        """`estimate`, `std_error` and `statistic` for each draw. Its `attrs` hold all the rest."""
        values = self.__getstate__()
        frame = pd.DataFrame({column: values.pop(name) for name, column in _COLUMNS.items()})
        frame["statistic"] = frame["estimate"] / frame["std_error"]
        frame.index = pd.RangeIndex(1, len(frame) + 1, name="draw")
        frame.attrs = values
        return frame

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Placebo":
        """The record again, from its `draws`, as after they were stored as CSV and JSON.

        Args:
            frame: The columns of `draws`, with its `attrs`.

        Returns:
            A record equal to the first.

        Raises:
            TrilogitError: A column or a key of `attrs` is lacking, or a later release wrote them.

        Example:
            >>> import trilogit
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
            >>> trilogit.Placebo.from_frame(result.placebo("x", draws=19).draws).term
            'x'
        """
        if not isinstance(frame, pd.DataFrame):
            raise TrilogitError("Give the frame that the `draws` of a placebo are.")
        columns = {n: tuple(frame[c].astype(float)) for n, c in _COLUMNS.items() if c in frame}
        placebo = object.__new__(cls)
        placebo.__setstate__({**frame.attrs, **columns})
        return placebo

    def __getstate__(self) -> dict[str, Any]:
        return {"kind": KIND, "format": FORMAT, **asdict(self)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if stored.get("format", FORMAT) != FORMAT:
            raise TrilogitError(
                f"This placebo was stored in format {stored['format']}, and this trilogit reads "
                f"format {FORMAT}. Upgrade trilogit."
            )
        for part in fields(self):
            if part.name not in stored:
                raise TrilogitError(
                    f"These are not the draws of a placebo: '{_COLUMNS.get(part.name, part.name)}' "
                    "is lacking. Keep the frame's columns, and its attrs."
                )
            object.__setattr__(self, part.name, stored[part.name])

    @property
    def _statistics(self) -> Floats:
        found = np.divide(self.estimates, self.std_errors)
        return np.asarray(found[~np.isnan(found)])

    @property
    def _as_large(self) -> int:
        return int(np.count_nonzero(np.abs(self._statistics) >= abs(self.statistic)))

    def __repr__(self) -> str:
        count = len(self._statistics)
        correction = (
            "no correction" if self.correction == "none" else f"correction: {self.correction}"
        )
        sentences = [
            SIMULATED if self.simulated else "",
            f"{len(self.estimates):,} placebos of '{self.term}' were drawn by permuting "
            f"{self.permuted} ({correction}; errors: {self.errors}).",
            f"{self.failed:,} of them failed, and are left out." if self.failed else "",
            f"{self.rejection_rate:.1%} are significant at the 5% level, {self._verdict()}.",
            f"The real statistic is {self.statistic:.2f}, and {self._as_large:,} of the {count:,} "
            f"placebos are as far from zero, which gives p = {self.p_value:.3f}.",
            f"Their mean coefficient is {self.mean_coefficient:.3g}, beside a real one of "
            f"{self.estimate:.3g}.",
        ]
        spread = float(np.nanstd(self.estimates))
        if abs(self.mean_coefficient) > spread * max(_OFF_CENTRE, _BEYOND_CHANCE / np.sqrt(count)):
            sentences.append(
                "That mean is far from zero: any such regressor takes up something that the model "
                "lacks, such as a general rise of trade across borders, or the estimator is "
                "biased. The real estimate may share that fault, which no standard error mends."
            )
        text = " ".join(filter(None, sentences))
        return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)

    def _verdict(self) -> str:
        chance = _ONE_SIDED * np.sqrt(0.05 * 0.95 / len(self._statistics))
        if self.rejection_rate > 0.05 + chance:
            return "so tests with these errors reject too often"
        if self.rejection_rate < 0.05 - chance:
            return "so these errors are cautious"
        return "which is within chance of the 5% that sound errors give"
