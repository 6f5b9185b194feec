"""The user's own sources of regressors."""

import pandas as pd
import pytest
from pipeline import Steps
from small_sources import CODES, own_flows

from trade_study.common.errors import StudyError
from trade_study.config.names import KEY, SIDES

A, B, C = CODES[:3]
ONE_WAY = pd.DataFrame([(A, B, year, 1) for year in range(2002, 2010)], columns=[*KEY, "z"])


def build(frame, regressors="z", **source):
    own_flows(countries=3).to_csv("flows.csv", index=False)
    frame.to_csv("mine.csv", index=False)
    panel, notes = Steps(
        flows={"flows": {"url": "flows.csv"}},
        extra_data={"mine": {"url": "mine.csv", "keys": KEY, **source}},
        sample={"first_year": 2002, "last_year": 2009},
        specifications={"baseline": {"flows": "flows", "regressors": regressors}},
    ).panel()
    return panel.astype(dict.fromkeys([*SIDES, "sector"], str)), notes["warnings"]


def ones(panel, column="z"):
    return set(panel.loc[panel[column] == 1, KEY].itertuples(index=False, name=None))


def test_a_list_with_each_pair_once():
    panel, [warning] = build(ONE_WAY, fill=0)
    assert "extra_data.mine.symmetric: true" in warning and len(ones(panel)) == 8
    panel, warnings = build(ONE_WAY, fill=0, symmetric=True)
    both = {(*pair, year) for pair in ((A, B), (B, A)) for year in range(2002, 2010)}
    assert ones(panel) == both and not warnings


def test_a_symmetric_list_must_not_contradict_itself():
    mirrored = ONE_WAY.assign(exporter=B, importer=A)
    assert len(ones(build(pd.concat([ONE_WAY, mirrored]), fill=0, symmetric=True)[0])) == 16
    with pytest.raises(StudyError, match="both directions of a pair must have the same"):
        build(pd.concat([ONE_WAY, mirrored.assign(z=2)]), fill=0, symmetric=True)


def test_a_file_whose_years_end_before_the_samples():
    _, [warning] = build(ONE_WAY.query("year < 2008"), fill=0, symmetric=True)
    assert "ends in 2007, so all rows take the fill for 2008, 2009" in warning


@pytest.mark.parametrize(("yes", "no"), [("yes", "no"), ("Y", "N"), ("Yes", "Yes")])
def test_a_column_of_yes_and_no_keeps_two_levels(yes, no):
    frame = ONE_WAY.assign(z=[yes, no] * 4)
    panel, warnings = build(frame, fill=0, symmetric=True)
    assert panel.z.nunique() == 2 and (panel.z[panel.exporter == C] != yes).all() and not warnings


def test_other_text_with_a_number_as_fill_gets_a_warning():
    _, [warning] = build(ONE_WAY.assign(z=["arms", "none"] * 4), fill=0, symmetric=True)
    assert "'0' becomes a level beside 'arms', 'none'" in warning


def test_spells_under_other_names():
    rows = [(A, B, 1990, 2003, 1), (A, B, 2003, 2003, 1), (C, A, 2008, None, 1)]
    spells = pd.DataFrame(rows, columns=["sender", "target", "from", "to", "z"])
    source = {
        "keys": [*SIDES, "start", "end"],
        "columns": {"exporter": "sender", "importer": "target", "start": "from", "end": "to"},
        "fill": 0,
    }
    panel, _ = build(spells, "z + z_lag2", **source)
    assert ones(panel) == {(A, B, 2002), (A, B, 2003), (C, A, 2008), (C, A, 2009)}
    assert ones(panel, "z_lag2") == {(A, B, year) for year in range(2002, 2006)}
    with pytest.raises(StudyError, match="spells overlap"):
        build(spells.assign(z=[1, 2, 3]), **source)
    with pytest.raises(StudyError, match="end before they start"):
        build(spells.assign(to=2002), **source)


def test_a_source_about_countries():
    rows = [
        (code, year, year * place)
        for place, code in enumerate(CODES[:3])
        for year in range(2001, 2010)
    ]
    frame = pd.DataFrame(rows, columns=["country", "year", "gdp"])
    names = "gdp_exporter + gdp_importer_lag1"
    panel, warnings = build(frame, names, keys=["country", "year"])
    assert (panel.gdp_exporter == panel.year * panel.exporter.map(CODES.index)).all()
    assert (panel.gdp_importer_lag1 == (panel.year - 1) * panel.importer.map(CODES.index)).all()
    assert len(panel) == len(own_flows(countries=3)) and not warnings
    with pytest.raises(StudyError, match=r"'gdp' is unknown.*'gdp_\w+porter'"):
        build(frame, "gdp", keys=["country", "year"])
    _, [warning] = build(frame[frame.country != C], names, keys=["country", "year"])
    assert f"match none of its countries: {C}." in warning


def test_a_source_about_sectors():
    frame = pd.DataFrame({"sector": [1, 2, 3, 4], "z": [10, 20, 30, 40]})
    panel, [warning] = build(frame, keys=["sector"])
    assert (panel.z == 10 * panel.sector.astype(int)).all() and "match no sector: 4" in warning


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("year > 2003", "starts in 2004, so all rows take the fill for 2002, 2003."),
        ("year % 3 == 0 or year in (2002, 2009)", "the fill for 2003, 2005, 2006, 2008."),
    ],
)
def test_a_filled_file_that_starts_late_or_skips_years(rows, message):
    panel, [warning] = build(ONE_WAY.query(rows), fill=0, symmetric=True)
    assert message in warning and len(panel) == len(own_flows(countries=3))


def test_a_lag_or_lead_beyond_a_filled_file_is_left_out():
    panel, [warning] = build(ONE_WAY, "z + z_lag2 + z_lead1", fill=0, symmetric=True)
    assert set(panel.year) == set(range(2004, 2009)) and ones(panel, "z_lag2") == ones(panel)
    assert "not reach 'z_lag2', 'z_lead1' in 2002 to 2003, 2009. Those 81 rows are left" in warning
    with pytest.raises(StudyError, match="does not reach 'z_lag9'"):
        build(ONE_WAY, "z_lag9", fill=0, symmetric=True)


@pytest.mark.parametrize("never", [9999, 99999, "inf"])
def test_a_spell_with_an_end_that_never_comes(never):
    rows = [(A, B, 2008, never, 1), (A, C, never, never, 1)]
    spells = pd.DataFrame(rows, columns=[*SIDES, "start", "end", "z"])
    panel, _ = build(spells, keys=[*SIDES, "start", "end"], fill=0)
    assert ones(panel) == {(A, B, 2008), (A, B, 2009)}


def test_where_chooses_among_a_sources_rows():
    frame = pd.concat([ONE_WAY.assign(kind="arms"), ONE_WAY.assign(kind="travel", importer=C)])
    panel, _ = build(frame, where={"kind": "travel"}, fill=0)
    assert ones(panel) == {(A, C, year) for year in range(2002, 2010)}
