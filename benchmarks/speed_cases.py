"""The calls that the benchmarks of speed time. Those without trends also run under 0.3.0."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import panels
from panels import EFFECTS
from timing import Timer, options, timer_of

import trilogit

AGREEMENTS = " + ".join(panels.AGREEMENTS)
SMALL_FIT = f"import trilogit as t; t.fit('y ~ x | {EFFECTS}', t.simulate(50, 10)).debias()"
DRAWS = 6
_OUTCOMES = {"binomial": "y", "poisson": "trade", "gaussian": "log_trade"}


class UnexpectedResultError(Exception):
    """A call did not do what it is timed for."""


@cache
def _stand_in() -> pd.DataFrame:
    return panels.stand_in(options.data)


@lru_cache(maxsize=2)
def panel(name: str) -> pd.DataFrame:
    def provisions() -> pd.DataFrame:
        return panels.real_panel(options.data, "provisions_1964_2016")

    makers: dict[str, Callable[[], pd.DataFrame]] = {
        "stand-in": _stand_in,
        "shuffled": lambda: _stand_in().sample(frac=1, random_state=1),
        "events": lambda: panels.with_events(_stand_in()),
        "treated": lambda: _stand_in().eval("d = cu or fta or psa or eia").astype({"d": "int8"}),
        "positive": lambda: _stand_in().query("trade > 0").eval("log_trade = log(trade)"),
        "every third year": lambda: _stand_in().query("t % 3 == 0"),
        "provisions": provisions,
        "from 1976": lambda: provisions().query("t >= 1976").eval("y = (trade > 10_000) * 1"),
        "from 1996": lambda: provisions().query("t >= 1996"),
        "yotov": lambda: panels.real_panel(options.data, "yotov_1986_2006"),
        "small": lambda: trilogit.simulate(50, 10, seed=1),
        "large": lambda: trilogit.simulate(250, 50, seed=1),
        "huge": lambda: trilogit.simulate(540, 108, seed=1),
        "firms": panels.firm_panel,
        "dummies": panels.many_dummies,
        "separated": panels.separated_panel,
        "2 sectors": lambda: panels.sector_panel(2),
        "16 sectors": lambda: panels.sector_panel(16),
    }
    return makers[name]().reset_index(drop=True)


@dataclass(frozen=True)
class Case:
    """A model on one of the panels. `terms` may be a number, of the first provisions."""

    panel: str
    terms: str | int = AGREEMENTS
    family: str = "binomial"
    effects: str = EFFECTS
    debiased: bool = True
    link: str | None = None
    time: str | None = None
    serial: bool = False

    @property
    def formula(self) -> str:
        terms = self.terms
        if isinstance(terms, int):
            terms = " + ".join([name for name in panel(self.panel) if "_prov_" in name][:terms])
        return f"{_OUTCOMES[self.family]} ~ {terms} | {self.effects}"

    def fit(self) -> trilogit.Result:
        settings: dict[str, Any] = {"family": self.family, "link": self.link, "time": self.time}
        return trilogit.fit(self.formula, panel(self.panel), **settings)

    def run(self) -> trilogit.Result:
        return self.fit().debias(serial=self.serial) if self.debiased else self.fit()

    def timer(self) -> Timer:
        panel(self.panel)
        return timer_of(self.run)


STAND_IN = Case("stand-in")


def after(method: str, *names: str) -> Timer:
    """A result may keep what it has computed, so each call gets a new one."""

    def timer() -> float:
        call = getattr(STAND_IN.run(), method)
        return timer_of(lambda: call(*map(panel, names)))()

    return timer


def new_cells() -> Timer:
    """Fits without a random tenth of the rows, and predicts them all."""
    data = panel("stand-in")
    most = data[np.random.default_rng(1).random(len(data)) < 0.9]
    result = trilogit.fit(STAND_IN.formula, most).debias()
    return timer_of(lambda: result.predict(data))


def bootstrap_draw() -> Timer:
    """The work before and after the draws is charged to them too."""
    result = STAND_IN.fit()
    all_draws = timer_of(lambda: result.debias(method="bootstrap", draws=DRAWS))
    return lambda: all_draws() / DRAWS


def refusal() -> Timer:
    """Two regressors and the effects determine the outcome together, and no one of them alone."""
    data = panel("separated")

    def refuse() -> None:
        try:
            trilogit.fit(f"certain ~ x + z | {EFFECTS}", data)
        except trilogit.TrilogitError as error:
            if "Complete separation" in str(error):
                return
        raise UnexpectedResultError("the separated panel was not refused as such")

    return timer_of(refuse)


@cache
def _copy_of_the_package() -> tempfile.TemporaryDirectory[str]:
    """It has no compiled kernels, and no way to keep them inside itself."""
    folder = tempfile.TemporaryDirectory()
    package = Path(folder.name, "trilogit")
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(trilogit.__file__).parent, package, ignore=ignore)
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    return folder


def start_up(*, compiles: bool) -> Timer:
    """A new process that imports the library and makes a small fit."""
    folder = _copy_of_the_package().name
    kernels = Path(folder, "cache")
    environment = {**os.environ, "PYTHONPATH": folder, "XDG_CACHE_HOME": str(kernels)}

    def process() -> bool:
        line = [sys.executable, "-c", SMALL_FIT]
        done = subprocess.run(line, env=environment, capture_output=True, check=True)
        return b"compiling" in done.stderr

    def checked_process() -> None:
        if process() != compiles:
            raise UnexpectedResultError("the cache of kernels did not work as it should")

    def timer() -> float:
        if compiles:
            shutil.rmtree(kernels, ignore_errors=True)
        elif not kernels.exists():
            process()
        return timer_of(checked_process)()

    return timer
