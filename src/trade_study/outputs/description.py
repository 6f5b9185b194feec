"""The tables that describe a specification's sample: its variables, and the way to its rows."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from trade_study.outputs import wording
from trade_study.outputs.plain import Titled, number, plain
from trade_study.outputs.stored import Stored
from trade_study.panel.accounts import steps

_MOMENTS = {"mean": "Mean", "std_dev": "Std. dev.", "min": "Min", "max": "Max"}
_SWITCHES = {"switch_on": "Switch on", "switch_off": "Switch off"}


def description_frame(stored: Stored) -> pd.DataFrame:
    """The numbers of both tables, in full precision. A step's count is its change of the rows."""
    rows = [{"part": part, "name": name, **found} for part, name, found in _variables(stored)]
    rows += [{"part": part, "name": name, "count": count} for part, name, count in _steps(stored)]
    columns = ["part", "name", "count", *_MOMENTS, "share_of_zeros", *_SWITCHES]
    frame = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(_SWITCHES, "Int64"))
    names = frame["name"].str.replace(r"^([-=+@'])", r"'\1", regex=True)  # Not as formulas.
    return frame.assign(name=names, data=stored.facts["data"])


def description_tables(stored: Stored) -> list[Titled]:
    """A specification that was skipped has no rows used, and so only the second."""
    steps_table = _steps_table(stored)
    return [_variables_table(stored), steps_table] if _variables(stored) else [steps_table]


def _variables(stored: Stored) -> list[tuple[str, str, dict[str, Any]]]:
    described = stored.facts.get("description")
    if described is None:
        return []
    outcome = stored.model.outcome
    rows = [("outcome", outcome.in_brief, dict(described["outcome"]))]
    rows += [("variable", name, dict(found)) for name, found in described["variables"].items()]
    for part, _, found in rows:
        if "zeros" in found and not (part == "outcome" and outcome.is_log):
            found["share_of_zeros"] = found["zeros"] / found["count"]
    return rows


def _amount(value: float) -> str:
    """With about four digits, whatever the unit."""
    if abs(value) >= 1e9 or 0 < abs(value) < 0.0005:
        return f"{value:.2e}"
    if abs(value) >= 1000 or value.is_integer():
        return f"{value:z,.0f}"
    return number(value, 3 if abs(value) < 100 else 1)


def _variables_table(stored: Stored) -> Titled:
    variables, labels, rows = _variables(stored), [], []
    for part, name, found in variables:
        in_words = f"Outcome: {name}" if part == "outcome" else stored.label(name)
        labels.append(stored.labels.get(name, in_words))
        row = {"Rows": f"{found['count']:,}"}
        row |= {head: _amount(found[key]) for key, head in _MOMENTS.items() if key in found}
        if "share_of_zeros" in found:
            row["Zeros (%)"] = number(100 * found["share_of_zeros"], 1)
        row |= {head: f"{found[key]:,}" for key, head in _SWITCHES.items() if key in found}
        rows.append(row)
    heads = ["Rows", *_MOMENTS.values(), "Zeros (%)", *_SWITCHES.values()]
    cells = pd.DataFrame(rows, labels, heads).dropna(axis=1, how="all")
    table = plain(cells, _notes(stored, [found for *_, found in variables]))
    caption = f"Descriptive statistics ({stored.name})"
    return Titled(table, caption, f"{stored.folder.name}:description")


def _notes(stored: Stored, variables: list[dict[str, Any]]) -> Iterator[str]:
    facts = stored.facts
    yield stored.caveat
    pairs = "pairs and sectors" if facts["sectors"] else "pairs"
    yield (
        f"The rows are those that the fit used: {facts['description']['pairs']:,} directed "
        f"{pairs}, {wording.years(stored)}. The outcome is {wording.outcome(stored)}."
    )
    if not stored.model.outcome.is_log:
        share = 100 * (1 - facts["positive_rows"] / facts["rows"])
        yield f"It is zero in {share:.1f}% of the panel's {facts['rows']:,} rows."
    if any("switch_on" in found for found in variables):
        yield "The last two columns count the pairs in which a dummy goes from 0 to 1, or 1 to 0."
    if any("mean" not in found for found in variables):
        yield "A variable whose values are labels has only its count."
    if stored.model.weights:
        yield "The statistics are not weighted."
    yield wording.agreements(stored)
    yield wording.glossary([stored])


def _steps(stored: Stored) -> list[tuple[str, str, int]]:
    facts, flows = stored.facts, stored.sample.flows
    changes = steps(facts["rows_excluded"], facts["rows_added"])
    rows = [
        ("total", f"Rows in the {flows} data", facts["sources"][flows]["rows"]),
        *(("step", reason, change) for reason, change in changes),
        ("total", "Rows in the panel", facts["rows"]),
    ]
    if not stored.skipped:
        rows += [("step", reason, -count) for reason, count in facts["rows_dropped"].items()]
        rows.append(("total", "Rows used", facts["rows_used"]))
    return rows


def _steps_table(stored: Stored) -> Titled:
    found = _steps(stored)
    labels = [
        name if part == "total" else f"{'plus' if count > 0 else 'less'}: {name}"
        for part, name, count in found
    ]
    cells = pd.DataFrame({"Rows": [f"{abs(count):,}" for *_, count in found]}, labels)
    notes = [stored.caveat, *wording.filled(stored)]
    if stored.skipped:
        notes.append(wording.skipped_note(stored.folder.name, stored.skipped))
    caption = f"From the source's rows to the rows used ({stored.name})"
    return Titled(plain(cells, notes), caption, f"{stored.folder.name}:sample")
