"""Stored results. Each file was written by its release, from a small panel of `simulate`."""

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


def opened_whole(stored, tidy):
    """The stored result and a copy that was stored again, each checked against its rows."""
    first = pickle.loads(stored)
    results = [first, pickle.loads(pickle.dumps(first))]
    for result in results:
        assert result.tidy().to_numpy().tolist() == tidy
        close(result.with_variance(cluster="i^j").tidy(), tidy, 1e-6)
    return results


# By name: the pickle, and the rows of tidy() as 0.2.0 gave them.
FORMAT_2 = pickle.loads((ROOT / "tests/stored/results-format-2.pickle").read_bytes())


@pytest.mark.parametrize("name", ["logit", "ppml"])
def test_format_2_opens_without_a_warning_and_can_be_worked_with(name):
    for result in opened_whole(*FORMAT_2[name]):
        close(result.residuals().mean(), 0, 1e-6)


@pytest.mark.parametrize(
    ("name", "message", "can_go_on"),
    [
        ("default errors", "not have clustered its default errors", True),
        ("dyadic", "as dyadic ones", True),
        ("lone", "one cluster identifies", True),
        ("pair", "wrong columns as the pair", False),
        ("unit", "wrong unit", False),
        ("periods", "wrong order of periods", False),
        ("terms", "formula wrongly", False),
    ],
)
def test_a_result_of_format_2_that_was_corrected_since_warns(name, message, can_go_on):
    stored, tidy = FORMAT_2[name]
    for _ in range(2):  # Also when it is stored again.
        with pytest.warns(trilogit.TrilogitWarning, match=f"{message}.*make a new fit"):
            result = pickle.loads(stored)
        stored = pickle.dumps(result)
    with quietly():
        assert result.tidy().to_numpy().tolist() == tidy and "0.3.0" in result.summary()
    if can_go_on:
        assert result.predict().notna().all()
    else:
        with refused("Make a new fit"):
            result.predict()


# By name: the pickle, and the rows of tidy() as 0.3.0 gave them.
FORMAT_3 = pickle.loads((ROOT / "tests/stored/results-format-3.pickle").read_bytes())


@pytest.mark.parametrize("name", ["conditional", "linear"])
def test_format_3_opens_without_a_warning_and_can_be_worked_with(name):
    for result in opened_whole(*FORMAT_3[name]):
        assert "unit i^j" in result.summary() and "SIMULATED" in result.summary()


def test_format_3_keeps_the_cells_of_a_staggered_term():
    result = pickle.loads(FORMAT_3["linear"][0])
    close(result.aggregate().iloc[:, :6], FORMAT_3["linear average"], 1e-12)
