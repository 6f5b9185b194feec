"""Stored results. Each file was written by its release, from a small panel of `simulate`."""

import pickle
import re

import numpy as np
import pytest
from support import ROOT, close, quietly, refused

import trilogit
from trilogit._record.releases import FAULTS, faults_in_json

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


# By name: a pickle of 0.3.0, and the rows of tidy() as that release gave them.
OF_0_3_0 = pickle.loads((ROOT / "tests/stored/results-0.3.0-corrected-since.pickle").read_bytes())


@pytest.mark.parametrize("key", ["redundant set", "exact fit", "reference period", "mirrored rows"])
def test_a_result_of_0_3_0_that_was_corrected_since_warns(key):
    stored, tidy = OF_0_3_0[key]
    for _ in range(2):  # Also when it is stored again.
        with pytest.warns(trilogit.TrilogitWarning, match=re.escape(FAULTS[key].message)):
            result = pickle.loads(stored)
        stored = pickle.dumps(result)
    with quietly():
        np.testing.assert_array_equal(result.tidy(), tidy)
        assert "before 0.4.0" in result.summary()
        if FAULTS[key].in_estimates:
            with refused("Make a new fit"):
                result.predict()
        else:
            again = pickle.loads(pickle.dumps(result.with_variance(robust=True)))
            assert not again.se().equals(result.se()) and "0.4.0" not in again.summary()


def test_a_result_of_0_3_0_that_a_new_fit_agrees_with_does_not_warn():
    assert "0.4.0" not in pickle.loads(OF_0_3_0["no redundant set"][0]).summary()


@pytest.mark.parametrize(
    ("formula", "keys"),
    [
        ("y ~ x | i^t + j^t + i^j", ()),
        ("y ~ x | u + t", ()),
        ("y ~ x | a + t + a^t", ("redundant set",)),
        ("y ~ x | u + region + t", ("redundant set",)),
        ("y ~ staggered(d) + z | u + t", ()),
        ("y ~ staggered(d) + d:z | u + t", ("treatment's terms",)),
    ],
)
def test_a_json_is_judged_by_its_options_and_its_release(formula, keys):
    content = {
        "options": {"formula": formula, "link": "identity", "time": "t"},
        "estimators": {"A": {"correction": "none"}},
        "estimates": [{"estimator": "A", "statistic": None}],
        "partial_effects": [{"estimator": "A"}],
    }
    assert faults_in_json(content, "A", "0.3.0") == keys
    assert faults_in_json(content, "A", "0.4.0") == faults_in_json(content, "A", "0.10.0") == ()


# As above, and a placebo with its three figures, as 0.4.0 gave them.
FORMAT_4 = pickle.loads((ROOT / "tests/stored/results-format-4.pickle").read_bytes())


@pytest.mark.parametrize(("name", "cluster"), [("jackknife", "jackknife(i, j)"), ("trend", "i^j")])
def test_format_4_opens_without_a_warning_and_can_be_worked_with(name, cluster):
    stored, tidy = FORMAT_4[name]
    for result in (first := pickle.loads(stored), pickle.loads(pickle.dumps(first))):
        assert result.tidy().to_numpy().tolist() == tidy and result._record.release == "0.4.0"
        close(result.with_variance(cluster=cluster).tidy(), tidy, 1e-6)


def test_format_4_keeps_the_jackknifes_fits_the_remarks_and_a_placebo():
    close(pickle.loads(FORMAT_4["jackknife"][0]).aggregate(), FORMAT_4["jackknife average"], 1e-12)
    remarks = pickle.loads(FORMAT_4["trend"][0])._state.remarks
    assert [remarks.effective_clusters["y"], remarks.concentration] == FORMAT_4["trend summary"]
    placebo, figures = pickle.loads(FORMAT_4["placebo"][0]), FORMAT_4["placebo"][1]
    close([placebo.rejection_rate, placebo.p_value, placebo.mean_coefficient], figures, 1e-12)
