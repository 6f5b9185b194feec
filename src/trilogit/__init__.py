"""Binary, Poisson and linear models with sender-time, receiver-time and pair effects, debiased.

The names below are the whole public interface.
"""

import importlib as _importlib
import typing as _typing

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

if _typing.TYPE_CHECKING:
    from trilogit._api import fit, simulate
    from trilogit._display.plots.plot import plot
    from trilogit._display.table import Table, table
    from trilogit._equilibrium.given import equilibrium
    from trilogit._equilibrium.record import Counterfactual
    from trilogit._files.frames import read, read_header
    from trilogit._formula.columns import FormulaColumns, formula_columns
    from trilogit._record.placebo import Placebo
    from trilogit._result.result import Result, load

__version__ = "0.4.0"
__all__ = [
    "CalendarWarning",
    "Counterfactual",
    "DataWarning",
    "DependenceWarning",
    "FormulaColumns",
    "IdentificationWarning",
    "Placebo",
    "PredictionWarning",
    "ResamplingWarning",
    "Result",
    "Table",
    "ThinPanelWarning",
    "TrilogitError",
    "TrilogitWarning",
    "VarianceWarning",
    "equilibrium",
    "fit",
    "formula_columns",
    "load",
    "plot",
    "read",
    "read_header",
    "simulate",
    "table",
]

# Each is imported when it is first used: reading needs no solver, and a fit no reader or plots.
_DEFERRED = {
    "FormulaColumns": "_formula.columns",
    "Placebo": "_record.placebo",
    "Counterfactual": "_equilibrium.record",
    "Result": "_result.result",
    "Table": "_display.table",
    "equilibrium": "_equilibrium.given",
    "fit": "_api",
    "formula_columns": "_formula.columns",
    "load": "_result.result",
    "plot": "_display.plots.plot",
    "read": "_files.frames",
    "read_header": "_files.frames",
    "simulate": "_api",
    "table": "_display.table",
}
# This one cannot be imported once the main thread has ended, and another may go on to fit.
_importlib.import_module("concurrent.futures.thread")

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module 'trilogit' has no attribute '{name}'")
        module = _importlib.import_module(f"trilogit.{_DEFERRED[name]}")
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *_DEFERRED})
