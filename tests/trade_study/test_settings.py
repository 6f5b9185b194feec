"""The configuration."""

import re
from pathlib import Path

import pytest
import yaml
from pipeline import plan
from support import ROOT

from trade_study.common.errors import StudyError
from trade_study.config.validation import refuse_misreadings, typed
from trade_study.snakemake.modules import modules

OWN = "flows: {mine: {url: a.csv}}\n"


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
        ("extra_data: {a: {url: a.csv, keys: [region]}}", "extra_data.a.keys"),
        ("specifications: {a: {regressors: y ~ cu}}", "regressors"),
        ("specifications: {a: {cluster: 'sym(exporter)'}}", "cluster"),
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
        ("extra_data: {a: {url: a.csv, keys: [country, exporter]}}", "in place of exporter"),
        ("extra_data: {a: {url: a.csv, keys: [year, start]}}", "in place of year"),
        ("extra_data: {a: {url: a.csv, keys: [end]}}", "end needs start"),
        ("extra_data: {a: {url: a.csv, keys: [year], symmetric: true}}", "symmetric needs"),
        ("flows: {gravity: {url: a.csv}}", "taken"),
        ("specifications: {a: {flows: theirs}}", "sources of flows are: gravity"),
        ("sample: {domestic: true}", "no domestic flows"),
        ("sample: {sectors: [1]}", "no sectors"),
        ("specifications: {a: {by: sector}}", "no sectors"),
        (OWN + "specifications: {baseline: {flows: mine, lag: 2}}", "flows.mine.join"),
        (OWN + "specifications: {a: {flows: mine, sample: {flow: tradeflow_baci}}}", "columns"),
        ("specifications: {a: {effects: 'exporter[[year]]'}}", "a: effects: "),
        ("specifications: {a: {regressors: 'log(dist'}}", "a: regressors: "),
        ("specifications: {a: {regressors: rta + rta_lag1}}", "'rta' and 'rta_lag1' are the same"),
        ("specifications: {a: {regressors: cu_lag0 + cu, lag: 0}}", "the same column"),
        ("specifications: {a: {regressors: 'i(year, rta, ref=1990)'}}", "year 1990 is not in"),
        (
            "specifications: {a: {regressors: 'i(year, cu, ref=[1996, 1997])', "
            "sample: {year_step: 2}}}",
            "year 1997 is not in",
        ),
        ("specifications: {a: {combinations: {cu: cu + fta}}}", "has a term's name"),
        ("specifications: {a: {window: [-2, 2]}}", "without staggered"),
        ("specifications: {a: {pair_trends: true, effects: exporter}}", "need their effects"),
        (
            "specifications: {a: {family: poisson, pair_trends: true, correction: analytical}}",
            "PPML with trends",
        ),
        (
            OWN + "specifications: {a: {flows: mine, by: sector, placebo: {terms: x}}}",
            "placebo does not go with",
        ),
        ("groups: {rta: [USA]}", "have that name already"),
        ("groups: {a: [USA], a_exporter: [CAN]}", "have that name already"),
        ("tables: {a: {columns: [baseline], star: true}}", "'star' was unexpected"),
        ("specifications: {a: {family: gaussian, correction: jackknife}}", "does not apply"),
        ("specifications: {a: {family: gaussian, sample: {threshold: 1}}}", "no effect"),
        ("specifications: {a: {family: poisson, outcome: positive}}", "does not apply"),
        ("specifications: {a: {weights: w, correction: analytical}}", "sampling weights"),
        ("specifications: {a: {correction: conditional, link: probit}}", "logit link only"),
        ("specifications: {a: {correction: conditional, serial: 2}}", "analytical"),
        ("specifications: {a: {correction: conditional, lagged_outcome: true}}", "static"),
        ("tables: {a: [baseline, probti]}", "no specification 'probti'"),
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
    assert study.main == ("baseline", "b") and "probit" not in study.specifications
    assert {each.sample.lag for each in study.specifications.values()} == {3}
    panels = [each.alias for each in modules(study) if each.file == "panel"]
    assert panels == ["*", "*_raw_coding", "margins_*"]


@pytest.mark.parametrize(
    ("baseline", "skipped"),
    [
        ("{cluster: 'exporter + sym(exporter, importer)', serial: 3}", []),
        ("{lagged_outcome: true}", ["serial", "conditional"]),
        ("{correction: bootstrap}", ["dynamic", "serial"]),
        ("{link: probit}", ["conditional"]),
        ("{correction: none}", ["dynamic", "serial"]),
        ("{cluster: year}", ["serial"]),
        (
            "{family: poisson}",
            ["probit", "dynamic", "jackknife", "serial", "dyadic", "conditional", "linear"],
        ),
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
    assert demo.baseline.model.names == ("cu", "fta", "psa", "eia")
    assert "a" not in demo.specifications and {"b", "probit"} <= set(demo.specifications)


def test_the_papers_settings_have_both_codings():
    assert plan("{}").other_coding.name == "raw_coding"
    other = plan("specifications: {baseline: {coding: raw}}").other_coding
    assert other.settings == plan("{}").baseline.settings
    assert plan("sample: {last_year: 2018}").other_coding is None


@pytest.mark.parametrize("regressors", ["rta | exporter^year", "log(dist)|year + importer"])
def test_effects_inside_regressors_are_refused(regressors):
    with pytest.raises(StudyError, match="under the key effects"):
        plan({"specifications": {"a": {"regressors": regressors}}})
    plan({"specifications": {"a": {"regressors": "I(cu | fta) + `a|b`"}}})


def test_a_key_that_a_file_has_twice():
    file = Path("my.yaml")
    file.write_text("specifications:\n  a: {lag: 2}\n  b: {lag: 3}\n  a: {lag: 4}\n")
    with pytest.raises(StudyError, match=r"'my\.yaml' has the key 'a' twice, in lines 2 and 4"):
        refuse_misreadings([file])
    refuse_misreadings([ROOT / "config.yaml", *ROOT.glob("examples/*.yaml")])


def test_norway_needs_quotes():
    with pytest.raises(StudyError, match=r"sample\.exclude\.0.*in quotes, as in 'NO'"):
        plan("sample: {exclude: [NO]}")


def test_values_of_the_command_line_get_their_types():
    given = yaml.load("{a: 2004, b: [NO, 004, 8], c: {d: null, e: true, f: 0.5}}", yaml.BaseLoader)
    assert typed(given) == {"a": 2004, "b": ["NO", "004", 8], "c": {"d": None, "e": True, "f": 0.5}}


def test_own_flows_drop_what_belongs_to_cepii_and_larch():
    study = plan(OWN + "specifications: {baseline: {flows: mine}, paper: {flows: gravity}}")
    own, paper = (study.specifications[name].settings for name in ("baseline", "paper"))
    assert (own["lag"], own["sample"]["flow"], own["sample"]["domestic"]) == (None, None, True)
    assert paper == plan("{}").baseline.settings and "raw_coding" in study.skipped
    assert study.other_coding is None


def test_combinations_are_inherited_only_with_the_model():
    own = "{baseline: {combinations: {Both: cu + fta}}, a: {lag: 2}, b: {regressors: rta}}"
    found = plan(f"specifications: {own}").specifications
    inherited = [name for name in ("a", "b", "probit") if found[name].settings["combinations"]]
    assert inherited == ["a"]


def test_the_configurations_in_the_docs_are_valid():
    # The tutorials' blocks build on one another, and are run by their own test.
    pages = "".join(
        p.read_text("utf-8") for p in ROOT.glob("docs/*.md") if "tutorial" not in p.name
    )
    blocks = re.findall(r"^```yaml\n(.*?)^```$", pages, re.M | re.S)
    assert len(blocks) > 3
    for block in blocks:
        if "scenarios:" in block and "specifications:" not in block:
            block += (
                OWN + "specifications: {baseline: {flows: mine, family: poisson, regressors: rta}}"
            )
        plan(block)


@pytest.mark.parametrize(
    "text",
    [
        "sample: {exclude: [040]}",
        "specifications: {a: {sample: {sectors: [1, 1.10]}}}",
        "groups: {alps: [756, 040]}",
        "flows: {mine: {where: {k: 010110}}}",
    ],
)
def test_a_code_that_yaml_takes_for_another_number(text):
    file = Path("my.yaml")
    file.write_text(text)
    with pytest.raises(StudyError, match=r"reads as the number.*in quotes"):
        refuse_misreadings([file])
    file.write_text(re.sub(r"(0\d+|1\.10)", r"'\1'", text) + "\nsimulation: {seed: 007}")
    refuse_misreadings([file])


@pytest.mark.parametrize(
    ("specifications", "lags"),
    [
        ("{baseline: {regressors: staggered(rta)}, a: {link: probit}}", [0, 0]),
        ("{baseline: {regressors: staggered(rta), lag: 2}, a: {link: probit}}", [2, 2]),
        ("{baseline: {lag: 2}, a: {regressors: staggered(I(fta > 0))}}", [2, 0]),
        ("{a: {regressors: staggered(rta), lag: 1}}", [1, 1]),
        ("{a: {regressors: rta + staggered(sanction)}}", [1, 1]),
    ],
)
def test_a_staggered_agreement_is_lagged_only_where_that_is_stated(specifications, lags):
    found = plan(f"specifications: {specifications}").specifications
    assert [found[name].sample.lag for name in ("baseline", "a")] == lags


def test_the_names_are_those_that_the_library_finds():
    regressors = "i(year, z, ref=TRUE) + I(x.astype(float) < Inf) + np.log(`a b`) + C(g)"
    own = {"regressors": regressors, "cluster": "bloc^year", "weights": "w"}
    model = plan({"specifications": {"baseline": own}}).baseline.model
    assert set(model.names) == {"z", "x", "a b", "g", "bloc", "w"}
    assert set(model.factors) == {"g", "bloc"}


@pytest.mark.parametrize(
    ("effects", "expected"),
    [
        (None, "exporter^year + importer^year + exporter^importer[year]"),
        ("sym(exporter, importer) + year", "sym(exporter, importer)[year] + year"),
        ("year + importer^sector^exporter", "year + importer^sector^exporter[year]"),
        ("exporter^year + importer^year", None),
    ],
)
def test_the_check_of_trends_changes_only_the_pairs_effects(effects, expected):
    study = plan({"specifications": {"baseline": {"effects": effects}}})
    if expected is None:
        assert "need their effects" in study.skipped["trends"]
    else:
        assert study.specifications["trends"].model.written_effects(sectors=False) == expected


def test_ppml_with_trends_goes_on_uncorrected_and_says_so():
    own = {"family": "poisson", "effects": "year + exporter^importer[year]"}
    found = plan({"specifications": {"a": own, "b": own | {"correction": "none"}}}).specifications
    assert not found["a"].model.is_corrected and "not corrected" in found["a"].model.remarks[0]
    assert not found["b"].model.remarks


def test_the_other_margins_logit_is_corrected_beside_an_uncorrected_ppml():
    study = plan("specifications: {baseline: {family: poisson, correction: none}}")
    assert study.other_margin.model.is_corrected


def test_placebos_are_not_inherited():
    found = plan("specifications: {baseline: {placebo: {terms: [cu]}}}").specifications
    assert found["baseline"].placebos.draws == 199 and found["probit"].placebos is None
