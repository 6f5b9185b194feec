"""The simulation study's draws and summaries."""

import numpy as np
import pandas as pd
import pytest

from trade_study.outputs import simulation_figures as figures
from trade_study.outputs.simulation_tables import printable_table1
from trade_study.simulation import summary
from trade_study.simulation.replications import replicate


def test_a_short_run_is_near_the_paper():
    cells = summary.compare(summary.table1(replicate("three_way_logit", 50, 1, 1, 100)))
    assert len(cells) == 6 and cells.distance.abs().max() < 4


@pytest.mark.parametrize("design", ["three_way_logit", "two_way_logit", "three_way_poisson"])
def test_a_replication_depends_on_its_number_and_seed_alone(design):
    whole = replicate(design, 25, 7, 1, 4).uncorrected
    assert list(whole[2:]) == list(replicate(design, 25, 7, 3, 4).uncorrected)
    assert len({*whole, *replicate(design, 25, 8, 1, 4).uncorrected}) == 8


def test_failures_are_counted_and_shown():
    draws = replicate("three_way_logit", 10, 1, 1, 20)
    table = summary.table1(draws)
    assert table.failed[0] == draws.uncorrected.isna().sum() > 0
    [row] = (line for line in str(printable_table1(table, draws)).splitlines() if line[0] == "(")
    assert row.split()[-1] == str(table.failed[0])


def test_distances_count_the_error_of_both_studies():
    ours = summary.published("paper_table1").head(1).assign(replications=1250)
    ours["debiased_coverage"] = 0.9
    distance = summary.compare(ours).set_index(["estimator", "quantity"]).distance
    expected = pd.Series(0.0, distance.index)
    expected["debiased", "coverage"] = -0.047 / np.sqrt(0.9 * 0.1 / 1250 + 0.947 * 0.053 / 5000)
    np.testing.assert_allclose(distance, expected)


def test_hessian_pattern():
    pattern = figures.hessian_pattern([np.array([0, 0, 1]), np.array([0, 1, 1])])
    assert pattern.tolist() == [[2, 0, 1, 1], [0, 2, 0, 1], [1, 0, 2, 0], [1, 1, 0, 2]]
