"""Binary choice models with sender-time, receiver-time and pair fixed effects, debiased.

The names below are the whole public interface.
"""

from trilogit._api import fit, simulate
from trilogit._display.plot import plot
from trilogit._display.table import Table, table
from trilogit._errors import (
    CalendarWarning,
    DataWarning,
    DependenceWarning,
    IdentificationWarning,
    PredictionWarning,
    ResamplingWarning,
    ThinPanelWarning,
    TrilogitError,
    TrilogitWarning,
    VarianceWarning,
)
from trilogit._files.frames import read, read_header
from trilogit._result import Result

__version__ = "0.1.0"
__all__ = [
    "CalendarWarning",
    "DataWarning",
    "DependenceWarning",
    "IdentificationWarning",
    "PredictionWarning",
    "ResamplingWarning",
    "Result",
    "Table",
    "ThinPanelWarning",
    "TrilogitError",
    "TrilogitWarning",
    "VarianceWarning",
    "fit",
    "plot",
    "read",
    "read_header",
    "simulate",
    "table",
]
