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
from trade_study.outputs.plain import Titled, escape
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
    """`effects` is the counterfactual's `tidy()`, and `outputs` are those of the rule."""
    change = what_changes(scenario, changed)
    facts: dict[str, Any] = {
        "title": scenario.title,
        "specification": scenario.specification,
        "change": change,
    }
    facts |= {"data": stored.facts["data"], "changed": dict(changed), "warnings": warnings}
    write_json(outputs.notes, facts | {"effects": effects.attrs})

    # The change is told by its columns here, and not by the terms that they move.
    effects = effects.copy()
    effects.attrs |= {"terms": [], "labels": dict(stored.labels)}
    shown: dict[str, Any] = {"countries": scenario.countries, "outcomes": scenario.outcomes}
    notes = [stored.caveat, change, f"The coefficients are those of {stored.title}.", *warnings]
    table = trilogit.table(effects, digits=2, notes=notes, **shown)
    Titled(table, f"Scenario: {scenario.title}", f"scenario-{scenario.name}").save(outputs.table)
    draw_off_screen()
    save_figure(trilogit.plot(effects, notes=stored.caveat, **shown), outputs.plot)


def section(included: Iterable[str], folder: Path) -> Iterator[str]:
    """From the files that the report includes. `folder` is that of its source."""
    parts = []
    for notes in map(Path, included):
        if notes.name == "scenario.json":
            facts = read_json(notes)
            parts += [
                rf"\emph{{{escape(facts['title'])}.}} {escape(facts['change'])}",
                latex.table_in(str(notes.with_name("table.tex"))),
                latex.figure(
                    str(notes.with_name("plot.pdf")), f"Scenario: {facts['title']}", folder
                ),
            ]
    if parts:
        yield latex.section("Scenarios", _INTRODUCTION, *parts)
