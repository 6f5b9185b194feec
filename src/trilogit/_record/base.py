"""What displays read of a result. `Result` builds on this class, so that they need not know it."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from trilogit._after_fit.functions import Estimates
    from trilogit._record.record import Record


class Displayable(ABC):
    __slots__ = ()

    @property
    @abstractmethod
    def _record(self) -> "Record": ...

    @property
    @abstractmethod
    def _estimates(self) -> "Estimates": ...

    @property
    @abstractmethod
    def _variable_labels(self) -> dict[str, str] | None:
        """Those that the data carry in their attrs."""

    @property
    @abstractmethod
    def _has_partial_effects(self) -> bool: ...

    @abstractmethod
    def tidy(self) -> pd.DataFrame: ...

    @abstractmethod
    def partial_effects(self) -> pd.DataFrame: ...

    @abstractmethod
    def fit_statistics(self) -> pd.Series: ...
