"""The one table of results that a release got wrong, and that a later one corrected.

To add a row, name the feature of a fit that the fault needed, and let `features_of` tell it.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import DataWarning, TrilogitWarning, VarianceWarning, warn
from trilogit._formula.tree import split
from trilogit._words import LINEAR_LINKS

_NO_NOISE = 1e6  # A statistic this large may rest on rounding error.


@dataclass(frozen=True)
class Fault:
    corrected_in: str
    what: str  # Of the releases before that one.
    in_estimates: bool = False  # If not, only the errors or the statistics of fit are in doubt.
    feature: str | None = None  # Without one, `_legacy/` finds the results that have the fault.
    category: type[TrilogitWarning] = VarianceWarning

    @property
    def message(self) -> str:
        if self.corrected_in == "0.2.0":
            return f"This result is from trilogit 0.1.0, which {self.what}."
        return f"This result is from a trilogit before {self.corrected_in}, which {self.what}."


# Stored results hold these keys.
FAULTS = {
    "formula": Fault("0.2.0", "may have computed its formula wrongly", in_estimates=True),
    "errors": Fault("0.2.0", "gave clustered errors after a correction that were too large"),
    "terms": Fault("0.3.0", "may have computed its formula wrongly", in_estimates=True),
    "calendar": Fault(
        "0.3.0",
        "may have followed the wrong unit, or the wrong order of periods",
        in_estimates=True,
    ),
    "pair": Fault(
        "0.3.0",
        "may have taken the wrong columns as the pair for its correction",
        in_estimates=True,
    ),
    "default errors": Fault("0.3.0", "may not have clustered its default errors by the pair"),
    "dyadic errors": Fault("0.3.0", "showed errors by pair as dyadic ones after the correction"),
    "lone cluster": Fault(
        "0.3.0", "gave far too small an error where one cluster identifies a term"
    ),
    "statistics": Fault(
        "0.3.0", "may have counted too many sym() effects in AIC and BIC", category=DataWarning
    ),
    "redundant set": Fault(
        "0.4.0",
        "gave a linear model too large errors if one of its sets of effects was redundant",
        feature="nested linear effects",
    ),
    "exact fit": Fault(
        "0.4.0",
        "may have taken the rounding error of an exact fit for standard errors",
        feature="huge statistic",
    ),
    "reference period": Fault(
        "0.4.0",
        "lost a cohort of staggered() that had no complete row in its reference period",
        in_estimates=True,
        feature="leads",
    ),
    "treatment's terms": Fault(
        "0.4.0",
        "left other terms of the treatment, such as d:z, out of the partial effect of staggered()",
        in_estimates=True,
        feature="stored partial effects",
    ),
    "mirrored rows": Fault(
        "0.4.0",
        "gave too small a correction if undirected rows were stored in both directions",
        in_estimates=True,
        feature="corrected without a period",
    ),
}


def features_of(
    options: Mapping[str, Any], *, corrected: bool, statistics: Floats, has_data: bool
) -> set[str]:
    """From the arguments of `fit`, and each estimate over its error.

    With the data a new fit will settle the matter, so the net is wide. Without them, only what
    the formula makes likely counts.
    """
    regressors, *effects = split(options["formula"], "|")
    sets = [
        {name.strip() for name in split(effect, "^")}
        for part in effects
        for effect in split(part, "+")
    ]
    columns = sum(len(names) == 1 for names in sets)  # Ready-made ones may be anything.
    nested = columns > 2 or any(first <= second for first, second in permutations(sets, 2))
    symmetric = "sym(" in "".join(effects)
    timeless = corrected and options["time"] is None and columns == len(sets)
    linear = options["link"] in LINEAR_LINKS
    found = {
        "nested linear effects": linear and (nested or (has_data and len(sets) > 1)),
        "huge statistic": bool((np.abs(statistics) > _NO_NOISE).any()),
        "leads": has_data and re.search(r"staggered\s*\(.*,", regressors) is not None,
        "corrected without a period": timeless and (symmetric or has_data),
    }
    return {feature for feature, present in found.items() if present}


def possible_faults(release: str, features: Iterable[str]) -> tuple[str, ...]:
    """The keys of those that were corrected after `release`."""
    features = set(features)
    return tuple(
        key
        for key, fault in FAULTS.items()
        if fault.feature in features and _numbers(release) < _numbers(fault.corrected_in)
    )


def faults_in_json(content: Mapping[str, Any], estimator: str, release: str) -> tuple[str, ...]:
    """The same for one estimator in the command line's JSON, which holds no data."""
    rows = [row for row in content["estimates"] if row["estimator"] == estimator]
    features = features_of(
        content["options"],
        corrected=content["estimators"][estimator]["correction"] != "none",
        statistics=np.array([row.get("statistic") for row in rows], float),
        has_data=False,
    )
    # A pickle holds no partial effects. It computes them when they are asked for.
    regressors = split(content["options"]["formula"], "|")[0]
    treatment = re.search(r"staggered\s*\(\s*(\w+)", regressors)
    used_again = treatment and re.findall(r"\w+", regressors).count(treatment[1]) > 1
    if used_again and content["partial_effects"]:
        features.add("stored partial effects")
    return possible_faults(release, features)


def warn_of_faults(keys: Iterable[str]) -> None:
    for fault in map(FAULTS.__getitem__, keys):
        category = DataWarning if fault.in_estimates else fault.category
        warn(f"{fault.message} The stored numbers are shown; make a new fit.", category)


def _numbers(release: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", release)[:3]]
