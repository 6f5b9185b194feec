"""The record that `equilibrium` and `Result.counterfactual` return."""

from copy import deepcopy
from dataclasses import FrozenInstanceError
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._display import equilibria
from trilogit._display.formats.text import as_html, as_text
from trilogit._display.grid import Grid
from trilogit._errors import TrilogitError
from trilogit._record.inference import inference


class Counterfactual(equilibria.Solved):
    """What a change of trade costs does to each country, once prices and incomes adjust.

    `trilogit.equilibrium` and `Result.counterfactual` make one. It is immutable, it prints as a
    table, and `trilogit.table` and `trilogit.plot` take it.

    Example:
        >>> import pandas as pd, trilogit
        >>> data = pd.DataFrame({"i": list("AABB"), "j": list("ABAB"), "x": [8, 2, 2, 8]})
        >>> data["b"] = 0.5 * (data["i"] != data["j"])
        >>> found = trilogit.equilibrium(data, flow="x", effect="b", unit="i^j", theta=4)
        >>> isinstance(found, trilogit.Counterfactual)
        True
    """

    __module__ = "trilogit"  # Pickles name the class by its public path.
    __slots__ = ("_stored",)
    _stored: dict[str, Any]  # Built-in types only, so that the libraries are free to change.

    def __init__(self) -> None:
        raise TrilogitError(
            "A Counterfactual is not made directly. Call trilogit.equilibrium(), or "
            "counterfactual() on a result."
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A counterfactual is immutable, so '{name}' cannot be changed.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return self._stored

    def __setstate__(self, stored: dict[str, Any]) -> None:
        equilibria.require_readable(stored["format"])
        object.__setattr__(self, "_stored", stored)

    def _numbers(self, name: str) -> Floats:
        return np.frombuffer(self._stored[name], "<f8")

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """The change of each outcome in each country, in percent.

        The outcomes are `exports`, `imports` and `domestic_sales`, all at constant prices;
        `real_wage`; `welfare`, which is real spending; and `producer_price` and `consumer_price`,
        with the world's output as the numeraire. A conditional equilibrium has the first three
        alone, and does not deflate them.

        Args:
            level: The level of the confidence intervals.

        Returns:
            A frame with the index (country, outcome), and the columns `estimate`, `std_error`,
            `conf_low` and `conf_high`. The intervals are by the delta method on the log of each
            ratio. After `equilibrium`, which has no covariance, the last three columns are NaN.
            Its `attrs` describe the scenario, so that `table` and `plot` can show it.

        Example:
            >>> import pandas as pd, trilogit
            >>> data = pd.DataFrame({"i": list("AABB"), "j": list("ABAB"), "x": [8, 2, 2, 8]})
            >>> data["b"] = 0.5 * (data["i"] != data["j"])
            >>> found = trilogit.equilibrium(data, flow="x", effect="b", unit="i^j", theta=4)
            >>> found.tidy().xs("welfare", level="outcome")["estimate"].round(2).to_dict()
            {'A': 3.1, 'B': 3.1}
        """
        stored = self._stored
        logs, errors = self._numbers("logs"), self._numbers("errors")
        in_logs = inference(pd.Series(logs), pd.Series(errors), level)
        frame = 100 * np.expm1(in_logs[["estimate", "conf_low", "conf_high"]])
        frame.insert(1, "std_error", 100 * np.exp(logs) * errors)
        frame.index = pd.MultiIndex.from_product(
            [stored["countries"], stored["outcomes"]], names=["country", "outcome"]
        )
        frame.attrs = {"kind": equilibria.KIND, "format": equilibria.FORMAT, "level": level}
        frame.attrs |= deepcopy(stored["facts"])
        return frame

    def flows(self) -> pd.DataFrame:
        """Each pair's flow before and after the change, net of tariffs and not deflated.

        Returns:
            The columns `old` and `new`, indexed by the exporter and the importer under their
            columns' names.

        Example:
            >>> import pandas as pd, trilogit
            >>> data = pd.DataFrame({"i": list("AABB"), "j": list("ABAB"), "x": [8, 2, 2, 8]})
            >>> data["b"] = 0.5 * (data["i"] != data["j"])
            >>> found = trilogit.equilibrium(data, flow="x", effect="b", unit="i^j", theta=4)
            >>> found.flows().loc[("A", "B")].round(2).to_dict()
            {'old': 2.0, 'new': 2.92}
        """
        countries, ends = self._stored["countries"], self._stored["facts"]["ends"]
        index = pd.MultiIndex.from_product([countries, countries], names=ends)
        return pd.DataFrame({name: self._numbers(name).copy() for name in ("old", "new")}, index)

    def _grid(self) -> Grid:
        return equilibria.tabulate({"": equilibria.frame_of(self)})

    def __repr__(self) -> str:
        return as_text(self._grid())

    def _repr_html_(self) -> str:
        return as_html(self._grid())


def counterfactual_of(
    logs: pd.DataFrame, errors: pd.DataFrame, old: Floats, new: Floats, facts: dict[str, Any]
) -> Counterfactual:
    """`logs` and their `errors` have a row for each country and a column for each outcome."""
    arrays = {"logs": logs, "errors": errors, "old": old, "new": new}
    counterfactual = object.__new__(Counterfactual)
    counterfactual.__setstate__(
        {
            "format": equilibria.FORMAT,
            "countries": logs.index.tolist(),
            "outcomes": logs.columns.tolist(),
            "facts": facts,
            **{name: np.asarray(values, "<f8").tobytes() for name, values in arrays.items()},
        }
    )
    return counterfactual
