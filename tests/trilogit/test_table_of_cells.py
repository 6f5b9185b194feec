"""Tables of the user's own cells, and text for LaTeX."""

import openpyxl
import pandas as pd
import pytest

import trilogit


def test_levels_make_sections_and_spans_and_numbers_are_numbers(tmp_path):
    rows = pd.MultiIndex.from_tuples([("Flows", "a_b"), ("Flows", "c"), ("Costs", "d")])
    columns = pd.MultiIndex.from_tuples([("", "Code"), ("Range", "Min"), ("Range", "Max")])
    values = [["004", "-1.50", "1,200"], ["=1+1", None, 3], ["50%", 0.25, "2e+09"]]
    table = trilogit.Table.from_frame(pd.DataFrame(values, rows, columns), notes="Mine.")
    source = table.to_latex(bare=True)
    assert "{lrrr}" in source and r"\multicolumn{2}{c}{Range}" in source
    assert r"a\_b & 004 & $-1.50$ & $1{,}200$ \\" in source and r"\emph{Costs}" in source
    assert table.notes == ["Mine."]
    table.save(tmp_path / "t.xlsx")
    found = {row[0]: row[1:] for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active.values}
    assert found["a_b"] == ("004", -1.5, 1200) and found["d"] == ("50%", 0.25, 2e9)


@pytest.mark.parametrize("cells", [pd.DataFrame(), [[1]]])
def test_only_a_frame_with_cells_is_taken(cells):
    with pytest.raises(trilogit.TrilogitError, match="not empty"):
        trilogit.Table.from_frame(cells)


def test_text_for_latex_stays_text():
    assert trilogit.Table.escape("5% of 'a_b' ≤ χ") == r"5\% of `a\_b' $\leq$ $\chi$"
