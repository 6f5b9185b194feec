"""A scenario's files, and its part of the report."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import trilogit
from trade_study.common.phrases import joined
from trade_study.common.storage import read_json, write_json
from trade_study.config.study import Scenario
from trade_study.outputs import latex
from trade_study.outputs.figures import draw_off_screen, save_figure
from trade_study.outputs.plain import Titled
from trade_study.outputs.stored import Stored

_INTRODUCTION = (
    "A coefficient holds prices and incomes fixed. In these scenarios they adjust, in the gravity "
    "model of one sector and from one year's flows. Welfare is real spending. The intervals "
    "reflect the errors of the coefficients alone: the flows of the baseline are taken as given, "
    "and so is a trade elasticity that is stated as a number."
)


def what_changes(scenario: Scenario, changed: Mapping[str, int]) -> str:
    """Such as: Where nafta holds in 2006, rta becomes 0 (6 pairs change)."""
    parts = []
    for name, pairs in changed.items():
        value = scenario.values.get(name, scenario.new_tariff)
        subject = "the tariff" if name == scenario.new_tariff else name
        count = "1 pair changes" if pairs == 1 else f"{pairs:,} pairs change"
        parts.append(f"{subject} becomes {value} ({count})")
    where = f"Where {scenario.where} holds" if scenario.where else "Between different countries"
    return f"{where} in {scenario.year}, {joined(parts)}."


def save(
    scenario: Scenario,
    stored: Stored,
    effects: pd.DataFrame,
    changed: Mapping[str, int],
    warnings: list[str],
    outputs: Any,
) -> None:
    """`effects` is the counterfactual's `tidy()`. Its file among the `outputs` is written."""
    change = what_changes(scenario, changed)
    source = f"The coefficients are those of the specification '{scenario.specification}'."
    own: dict[str, Any] = {"labels": dict(stored.labels)}
    own["terms"] = []  # The change is told by its columns here, and not by its terms.
    if stored.model.lagged_outcome:  # The library sees only a column.
        own["lagged_outcome"] = True
    facts = {
        "title": scenario.title,
        "specification": scenario.specification,
        "data": stored.facts["data"],
        "change": change,
        "changed": dict(changed),
        "warnings": warnings,
        "notes": [stored.caveat, change, source, *warnings],
        "shown": {"countries": scenario.countries, "outcomes": scenario.outcomes},
        "effects": effects.attrs | own,
    }
    write_json(outputs.notes, facts)
    folder = Path(outputs.notes).parent
    _table(folder).save(outputs.table)
    draw_off_screen()
    figure = trilogit.plot(_effects(folder), notes=stored.caveat, **_facts(folder)["shown"])
    save_figure(figure, outputs.plot)


def _facts(folder: Path) -> dict[str, Any]:
    return read_json(folder / "scenario.json")


def _effects(folder: Path) -> pd.DataFrame:
    effects = pd.read_csv(
        folder / "effects.csv", dtype={"country": str}, keep_default_na=False, na_values=[""]
    )
    effects["country"] = effects["country"].str.removeprefix("'")
    effects.attrs = _facts(folder)["effects"]
    return effects


def _table(folder: Path) -> Titled:
    facts = _facts(folder)
    table = trilogit.table(_effects(folder), digits=2, notes=facts["notes"], **facts["shown"])
    return Titled(table, f"Scenario: {facts['title']}", f"scenario-{folder.name}")


def section(included: Iterable[str], source: Path) -> Iterator[str]:
    """From the files that the report includes. `source` is the folder in which it is compiled."""
    parts = []
    for folder in (file.parent for file in map(Path, included) if file.name == "scenario.json"):
        table = _table(folder)
        parts += [latex.table(table), latex.figure(str(folder / "plot.pdf"), table.caption, source)]
    if parts:
        yield latex.section("Scenarios", _INTRODUCTION, *parts)
