"""Pickles of format 1. The file was written by release 0.1.0, from simulate(9, 8, seed=1)."""

import pickle

import pytest
from support import ROOT, close, quietly, refused

import trilogit

# By name: the pickle, and the rows of tidy() and the first predictions as 0.1.0 gave them.
STORED = pickle.loads((ROOT / "tests/stored/results-format-1.pickle").read_bytes())


@pytest.mark.parametrize("name", ["uncorrected", "bootstrap"])
def test_it_opens_whole_and_can_be_worked_with(name):
    stored, tidy, predictions = STORED[name]
    for result in (first := pickle.loads(stored), pickle.loads(pickle.dumps(first))):
        assert result.tidy().to_numpy().tolist() == tidy
        assert "SIMULATED" in result.summary() and "0.1.0" not in result.summary()
        close(result.predict()[:5], predictions)
        assert result.partial_effects().notna().all().all() and result.fit_statistics().aic > 0


def test_clustered_errors_after_a_correction_warn():
    stored, tidy, _ = STORED["clustered"]
    with pytest.warns(trilogit.VarianceWarning, match="too large.*make a new fit"):
        result = pickle.loads(stored)
    assert result.tidy().to_numpy().tolist() == tidy and "0.1.0" in result.summary()
    again = result.with_variance(cluster="i^j")
    assert again.se().x != result.se().x and "0.1.0" not in again.summary()


def test_a_formula_that_was_computed_wrongly_warns_also_when_stored_again():
    stored, tidy, _ = STORED["shifted"]
    with quietly():
        stored = pickle.dumps(pickle.loads(stored))
    with pytest.warns(trilogit.DataWarning, match="its formula wrongly.*make a new fit"):
        result = pickle.loads(stored)
    assert result.tidy().to_numpy().tolist() == tidy
    assert "0.1.0" in str(trilogit.table({"old": result}))
    with refused("Make a new fit"):
        result.debias()


def test_a_new_pickle_holds_nothing_of_pandas_or_numpy(base):
    stored = pickle.dumps(base.debias(serial=2))
    assert b"pandas.core" not in stored and b"numpy._core" not in stored
