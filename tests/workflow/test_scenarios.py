"""Scenarios in the workflow: their files, and what a change to one reruns."""

import pandas as pd
from economies import panel, scenario_settings

SCENARIO = {"year": 2005, "theta": 4, "where": "bloc", "set": {"d": 0}}


def test_a_scenario_is_in_the_default_target_and_never_causes_a_fit(empty):
    assert "estimate" in empty.run(**scenario_settings(empty.path, panel(1), None))
    assert empty.run(scenarios={"apart": SCENARIO}) == {
        "scenario_build_panel_apart",
        "scenario_apart",
    }
    assert "Where bloc holds in 2005, d becomes 0" in " ".join(empty.output.split())
    assert {"effects.csv", "table.tex", "plot.pdf"} <= set(empty.results("scenarios/apart"))
    file = empty.path / "results/scenarios/apart/effects.csv"
    first = pd.read_csv(file)
    assert list(first) == ["country", "outcome", "estimate", "std_error", "conf_low", "conf_high"]

    assert empty.run(scenarios={"apart": {"theta": 8}}) == {"scenario_apart"}
    assert not pd.read_csv(file).estimate.equals(first.estimate)
    with_column = empty.run("-n", scenarios={"apart": {"where": "dist > 3"}})
    assert "scenario_apart" in with_column and not {"estimate", "build_panel"} & with_column
