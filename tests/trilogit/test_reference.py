"""The values of an independent implementation."""

import pandas as pd
import pytest
from support import SHARED, close, dependent_rows, few_clusters, needs_shared, quietly, reference

import trilogit


def check(fit, debiased, expected):
    found = {
        "coef": fit.coef(),
        "se": fit.se(),
        "se_cluster_pair": fit.with_variance(cluster="i^j").se(),
        "se_cluster_sender_receiver": fit.with_variance(cluster="i + j").se(),
        "debiased_coef": debiased.coef(),
        "debiased_se": debiased.se(),
    }
    if "ape" in expected:
        for prefix, result in (("", fit), ("debiased_", debiased)):
            effects = result.partial_effects()
            found |= {f"{prefix}ape": effects.estimate, f"{prefix}ape_se": effects.std_error}
    assert fit.nobs == expected["rows_used"]
    for name, values in found.items():
        close(values, expected[name], 1e-6)


@pytest.mark.parametrize(
    "case", reference("expected.json"), ids=lambda c: f"{c['file']} {c['formula']} {c['link']}"
)
@few_clusters
def test_simulated_panels(case):
    fit = trilogit.fit(case["formula"], reference(case["file"]), link=case["link"], time="t")
    with quietly():
        debiased = fit.debias(bandwidth=case["bandwidth"])
    check(fit, debiased, case)
    assert list(fit.dropped.index[fit.dropped == "separated"]) == case.get("separated_rows", [])


@needs_shared
@dependent_rows
def test_yotov_panel():
    expected = reference("expected_real.json")["yotov"]
    data = pd.read_parquet(SHARED / "data/trade/yotov_1986_2006.parquet")
    data = data.query("exporter != importer").rename(columns={"exporter": "i", "importer": "j"})
    fit = trilogit.fit("I(trade > 0) ~ rta | i^year + j^year + i^j", data)
    check(fit, fit.debias(), expected)
    assert fit.dropped.value_counts().to_dict() == {
        "constant group": expected["rows"] - expected["rows_after_constant_groups"],
        "separated": expected["rows_after_constant_groups"] - expected["rows_used"],
    }
