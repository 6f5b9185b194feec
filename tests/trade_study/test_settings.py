"""The configuration."""

import pytest
import yaml
from snakemake.utils import update_config
from support import ROOT

from trade_study.job import StudyError
from trade_study.orchestration.modules import modules
from trade_study.plan import studies


def plan(override, which=0):
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    stated = yaml.safe_load(override)
    update_config(config, stated)
    return studies(config, stated, ROOT / "workflow/schemas/config.schema.yaml")[which]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("sampel: {}", "'sampel' was unexpected"),
        ("specifications: {baseline: {lags: 2}}", "specifications.baseline.*'lags'"),
        ("specifications: {baseline: {lag: 1.0}}", "integer"),
        ("specifications: {../up: {lag: 2}}", "does not match"),
        ("specifications: {Demo: {lag: 2}}", "taken"),
        ("{specifications: {a: {lag: 2}}, robustness: {A: {lag: 3}}}", "taken"),
        ("extra_data: {rta: {url: a.csv, keys: [year]}}", "taken"),
        ("extra_data: {a: {url: a.csv, keys: [country]}}", "extra_data.a.keys"),
        ("specifications: {a: {regressors: y ~ cu}}", "regressors"),
        ("specifications: {a: {cluster: 'sym(exporter, year)'}}", "cluster"),
        ("specifications: {a: {cluster: +year}}", "cluster"),
        ("specifications: {a: {sample: {step: 2}}}", "'step' was unexpected"),
        ("specifications: {a: {sample: {year_step: 30}}}", "year_step"),
        ("specifications: {a: {family: poisson, link: logit}}", "link.*does not apply"),
        ("specifications: {a: {family: poisson, serial: 2}}", "serial.*does not apply"),
        ("specifications: {a: {family: poisson, cluster: year}}", "by pair only"),
        ("specifications: {a: {family: poisson, sample: {threshold: 1}}}", "no effect"),
        ("specifications: {a: {serial: 13}}", "at most half"),
        ("specifications: {a: {serial: 2, cluster: year}}", "by pair at least"),
        ("specifications: {a: {serial: 2, lagged_outcome: true}}", "static"),
        ("specifications: {a: {draws: 9}}", "no effect"),
        ("specifications: {a: {correction: bootstrap, lagged_outcome: true}}", "static"),
        ("sample: {first_year: 2020}", "before last_year"),
    ],
)
def test_invalid(override, message):
    with pytest.raises(StudyError, match=message):
        plan(override)


def test_specifications_take_the_baselines_settings():
    study = plan(
        "{specifications: {baseline: {lag: 3}, b: {link: probit}}, robustness: {probit: }}"
    )
    assert study.main == ["baseline", "b"] and "probit" not in study.specifications
    assert {each.settings["lag"] for each in study.specifications.values()} == {3}
    panels = [each.alias for each in modules(study) if each.file == "panel"]
    assert panels == ["*", "*_raw_coding", "margins_*"]


@pytest.mark.parametrize(
    ("baseline", "skipped"),
    [
        ("{cluster: 'exporter + sym(exporter, importer)', serial: 3}", []),
        ("{lagged_outcome: true}", ["serial"]),
        ("{correction: bootstrap}", ["dynamic", "serial"]),
        ("{cluster: year}", ["serial"]),
        ("{family: poisson}", ["probit", "dynamic", "jackknife", "serial", "dyadic"]),
    ],
)
def test_default_checks_that_cannot_apply_are_skipped(baseline, skipped):
    study = plan(f"specifications: {{baseline: {baseline}}}")
    assert list(study.skipped) == skipped and not set(skipped) & set(study.specifications)


@pytest.mark.parametrize("section", ["specifications", "robustness"])
def test_a_users_own_specification_replaces_a_default_check(section):
    study = plan(f"{section}: {{serial: {{lag: 2}}, Dyadic: {{lag: 3}}, margins: {{lag: 4}}}}")
    own = study.specifications
    assert not own["serial"].settings["serial"] and not own["serial"].optional
    assert "dyadic" not in own and own["Dyadic"].settings["cluster"] is None
    assert study.other_margin.folder == "margins.both/intensive"


def test_poisson_drops_what_it_inherits_and_cannot_use():
    baseline = "{link: probit, serial: 2, cluster: exporter, lag: 2, sample: {threshold: 5}}"
    study = plan(f"specifications: {{baseline: {baseline}, a: {{family: poisson}}}}")
    plain = plan("specifications: {baseline: {lag: 2, family: poisson}}").baseline.settings
    assert study.specifications["a"].settings == study.other_margin.settings == plain


def test_samples_and_labels_are_layered():
    study = plan(
        "{sample: {exclude: [RUS], year_step: 2}, labels: {cu: A, fta: B}, specifications: "
        "{a: {sample: {year_step: 3}, labels: {fta: C}}}}"
    )
    own = study.specifications["a"]
    assert (own.settings["sample"]["exclude"], own.settings["sample"]["year_step"]) == (["RUS"], 3)
    assert own.labels == {"cu": "A", "fta": "C"}


def test_the_demo_leaves_out_what_its_sources_lack():
    specifications = "{baseline: {regressors: dist}, a: {regressors: gdp_o}, b: {regressors: rta}}"
    demo = plan(f"specifications: {specifications}", 1)
    assert demo.baseline.names == ["cu", "fta", "psa", "eia"]
    assert "a" not in demo.specifications and {"b", "probit"} <= set(demo.specifications)


def test_the_papers_settings_have_both_codings():
    assert plan("{}").other_coding.name == "raw_coding"
    other = plan("specifications: {baseline: {coding: raw}}").other_coding
    assert other.settings == plan("{}").baseline.settings
    assert plan("sample: {last_year: 2018}").other_coding is None
