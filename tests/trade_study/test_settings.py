"""The configuration."""

import pytest
import yaml
from snakemake.utils import update_config
from support import ROOT

from trade_study.job import StudyError
from trade_study.plan import studies


def plan(override):
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    update_config(config, yaml.safe_load(override))
    return studies(config, ROOT / "workflow/schemas/config.schema.yaml")[0]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("sampel: {}", "'sampel' was unexpected"),
        ("specifications: {baseline: {lags: 2}}", "specifications.baseline.*'lags'"),
        ("specifications: {baseline: {lag: 1.0}}", "integer"),
        ("specifications: {../up: {lag: 2}}", "does not match"),
        ("specifications: {Demo: {lag: 2}}", "taken"),
        ("specifications: {probit: {lag: 2}}", "taken"),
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
    assert {settings["lag"] for settings in study.specifications.values()} == {3}
    assert sorted(study.panels) == ["baseline", "raw_coding"]
