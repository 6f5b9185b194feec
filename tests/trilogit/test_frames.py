"""Frames of any library, calendars of any type, and the process's own state."""

import datetime
import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import EFFECTS, FORMULA, REFERENCE, close, refused, same_fit

import trilogit
from trilogit._frames.calendar import periods
from trilogit._frames.labels import encode
from trilogit._frames.storage import restore_frame, store_frame
from trilogit._legacy.corrected_formulas import formula_corrected
from trilogit._sample.status import REASONS


@pytest.mark.parametrize(("levels", "drop"), [("ijt", True), ("t", True), ("ijt", False)])
def test_identifiers_in_the_index(data, base, levels, drop):
    frame = data.set_index(list(levels), drop=drop)
    before = frame.copy()
    fit = trilogit.fit(FORMULA, frame, time="t")
    same_fit(fit.debias(bandwidth=1), base.debias(bandwidth=1))
    same_fit(fit.with_variance(cluster="i^j"), base.with_variance(cluster="i^j"))
    close(fit.predict(frame[::-3]), base.predict()[::-3])
    close(fit.fixef()["i^t"], base.fixef()["i^t"])
    assert fit.predict().index.equals(frame.index)
    pd.testing.assert_frame_equal(frame, before)


def labelled(data):
    data = data.assign(g=np.array(list("cab"))[data.index % 3], j=data.j + 2**60)
    return data.assign(i=("c" + data.i.astype(str)).mask(data.index == 3)).astype({"j": "Int64"})


def dictionaries(data, values=None):
    """In two chunks, each with a dictionary of its own."""
    table = pa.Table.from_pandas(data).replace_schema_metadata()
    for name in "ig":
        column = pa.array(table[name].to_pylist(), values or pa.string())
        chunks = [column[:1001].dictionary_encode(), column[1001:].dictionary_encode()]
        table = table.drop_columns(name).append_column(name, pa.chunked_array(chunks))
    return table


def polars(data, kind="String"):
    pl = pytest.importorskip("polars")
    return pl.from_pandas(data).with_columns(pl.col("i", "g").cast(getattr(pl, kind)))


@pytest.mark.parametrize(
    "convert",
    [
        pa.Table.from_pandas,
        pa.RecordBatch.from_pandas,
        lambda d: pa.Table.from_pandas(d.set_index(["i", "t"])),
        dictionaries,
        lambda d: dictionaries(d).to_pandas(types_mapper=pd.ArrowDtype),
        lambda d: dictionaries(d, pa.string_view()).to_pandas(types_mapper=pd.ArrowDtype),
        polars,
        lambda d: polars(d, "Categorical"),
        lambda d: polars(d, "Categorical").to_pandas(use_pyarrow_extension_array=True),
    ],
)
def test_frames_of_other_libraries(data, convert):
    data = labelled(data)
    data.loc[7, "j"] = None
    formula = f"y ~ x1 + g + l(x2) | {EFFECTS}"
    found, expected = (
        trilogit.fit(formula, frame, cluster="i", time="t") for frame in (convert(data), data)
    )
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())
    close(found.predict(convert(data)), expected.predict(), equal_nan=True)
    close(found.fixef()["i^j"], expected.fixef()["i^j"])


def test_an_enum_keeps_its_order(data):
    pl = pytest.importorskip("polars")
    frame = polars(labelled(data)).with_columns(pl.col("g").cast(pl.Enum(["b", "c", "a"])))
    assert list(trilogit.fit("y ~ g | j", frame).coef().index) == ["g[T.c]", "g[T.a]"]


def test_a_lazy_frame(data):
    with refused("collect"):
        trilogit.fit(FORMULA, polars(labelled(data)).lazy())


YEARS, QUARTERS = (pd.period_range("1999-07", periods=10, freq=freq) for freq in "YQ")
DAYS = pd.date_range("2021-03-22", periods=10, tz="Europe/Berlin")  # The clocks change.
WEEKS = pd.date_range("2020-11-30", periods=10, freq="7D")  # 2020 has 53.
CALENDARS = {
    "years": YEARS.to_timestamp(),
    "quarters": QUARTERS,
    "ends of months": pd.date_range("1999-07", periods=10, freq="ME"),
    "every 30 days": pd.date_range("2001-01-15", periods=10, freq="30D"),
    "days": DAYS,
    "hours": pd.date_range("2021-03-27 22:00", periods=10, freq="h", tz="Europe/Berlin"),
    "dates": pd.Index([datetime.date(1990 + 5 * k, 6, 30) for k in range(10)]),
    "Arrow dates": pd.Index(QUARTERS.to_timestamp().date, dtype=pd.ArrowDtype(pa.date32())),
    "durations": pd.to_timedelta(range(10), "D"),
    "2001Q3": QUARTERS.astype(str),
    "2001-3": QUARTERS.strftime("%Y-%q"),
    "2001m11": pd.Index([f"{2001 + k // 12}m{k % 12 + 1}" for k in range(7, 17)]),
    "2001-11": pd.period_range("1999-07", periods=10, freq="M").astype(str),
    "2020-W53": WEEKS.strftime("%G-W%V"),
    "2001-11-30": WEEKS.astype(str),
    "timestamps": YEARS.strftime("%Y-01-01T00:00:00.000Z"),
    "timestamps with offsets": DAYS.astype(str),
    "ordered quarters": pd.CategoricalIndex(QUARTERS.astype(str), ordered=True),
    "ordered names": pd.CategoricalIndex(list("qwertyuiop"), list("qwertyuiop"), ordered=True),
}


@pytest.mark.parametrize("kind", CALENDARS)
def test_the_order_and_spacing_of_periods(kind):
    order = np.random.default_rng(1).permutation(10)
    coded, even = periods(pd.Series(CALENDARS[kind][order]))
    assert even and list(coded.codes) == list(order)
    for lacking in range(1, 9):
        assert not periods(pd.Series(CALENDARS[kind].delete(lacking)))[1]


@pytest.mark.parametrize("kind", ["years", "2001Q3"])
def test_a_period_missing_from_a_calendar(data, kind):
    data = data.assign(t=CALENDARS[kind][data.t])[data.t != 4]
    with pytest.warns(trilogit.CalendarWarning, match="unevenly"):
        trilogit.fit(FORMULA, data, time="t").debias(bandwidth=1)


def columns_of_every_type():
    numbers = pd.Series([3, 1, 2, 1])
    text, dates = pd.Series(["b", "a", None, "b"]), pd.to_datetime(["2001", "2002", None, "2001"])
    columns = [
        *(numbers.astype(kind) for kind in ("int8", "float32", bool, "Int64", "double[pyarrow]")),
        *(text.astype(kind) for kind in (object, "string", "category", pd.ArrowDtype(pa.string()))),
        *(text, dates, dates.tz_localize("Asia/Tokyo"), dates.to_period("Q"), dates - dates[0]),
        *(pd.cut(numbers, 2), [1, "a", 2.5, None], pd.Categorical(dates, ordered=True)),
    ]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(["x", *range(len(columns) - 1)], axis=1)


@pytest.mark.parametrize("index", [[], ["x"], [9], [6, 11, 2]])
def test_a_stored_frame_holds_built_in_types_alone(index):
    frame = columns_of_every_type()
    frame = frame.set_index(index, drop=False) if index else frame[::-1]
    stored = pickle.dumps(store_frame(frame))
    assert not any("GLOBAL" in code.name for code, _, _ in pickletools.genops(stored))
    pd.testing.assert_frame_equal(restore_frame(pickle.loads(stored)), frame)


@pytest.mark.parametrize(
    ("terms", "undefined", "corrected"),
    [
        ("x1 + log(x2):C(t) + I(x1**2) + C(t, contr.treatment(2))", True, False),
        ("scale(log(x1))", False, False),
        ("scale(log(x1))", True, True),
        ("I(x1 - x1.mean())", False, True),
        ("x1.shift(1)", False, True),
        ("x1.rank()", False, True),
        ("scale(x1.clip(0, 1)) + t.isin([1, 2])", False, False),
        ("exp10(x1)", False, True),
        ("C(t, contr.treatment(2)):x2", False, True),
        ("I((x1 > 0) + (x2 > 0))", False, True),
    ],
)
def test_formulas_whose_stored_results_are_corrected(data, terms, undefined, corrected):
    status = np.array([0, undefined * REASONS.index("non-finite regressor")])
    assert formula_corrected(f"y ~ {terms} | i", data, status) is corrected


def test_the_state_of_the_process_is_left_alone():
    program = f"""
import multiprocessing, threading, trilogit

def fit(size):
    return trilogit.fit("y ~ x | {EFFECTS}", trilogit.simulate(size, 10, seed=1))

def late():
    threading.main_thread().join()
    result = fit(120).debias()  # Large enough for threads.
    result.fixef(), result.partial_effects(), fit(20).debias(method="bootstrap", draws=3)
    trilogit.read({str(REFERENCE / "balanced.csv")!r})
    print("fitted", flush=True)

if FIRST:
    fit(20).debias(method="bootstrap", draws=3)
    multiprocessing.set_start_method("spawn")
threading.Thread(target=late).start()
"""
    for first in (True, False):
        line = [sys.executable, "-c", program.replace("FIRST", str(first))]
        done = subprocess.run(line, capture_output=True, text=True, timeout=300)
        assert done.stdout == "fitted\n" and not done.returncode, done.stderr


@pytest.mark.parametrize(
    "names",
    [["USA", "DEU", "NA "], ["", "a", "a\0", "é", "seven77"], ["eight888", "eight889"], [""]],
)
def test_short_text_is_coded_by_its_bytes(names):
    text = np.array(names, object)[np.random.default_rng(1).integers(len(names), size=70_010)]
    chunks = pa.chunked_array([text[:9], [], text[9:]], pa.large_string())
    coded, labels, missing = encode(pd.Series(pd.arrays.ArrowExtensionArray(chunks))[3:])
    assert list(labels) == sorted(names) and missing is None
    assert list(labels[coded.codes]) == list(text[3:])


@pytest.mark.parametrize(
    "labels",
    [
        ["", "\0", "\0A", "A\0", "A", "é", "Zürich", "ABCDEFG"],
        ["DEU", "ABCDEFGH"],
        ["DEU", None],
        [str(number) for number in range(30_000)],
        [str(number) for number in range(50_000)],
    ],
    ids=["odd", "long", "missing", "many", "too many"],
)
def test_a_long_column_of_text_is_coded_as_pandas_does(labels):
    drawn = np.random.default_rng(0).choice(np.array(labels, object), 90_000)
    text = pa.array(drawn, pa.large_string())
    chunks = pa.chunked_array([text[5:40_000], text[:0], text[40_000:]])
    coded, found, missing = encode(pd.Series(pd.arrays.ArrowExtensionArray(chunks)))
    known = pd.notna(drawn[5:])
    assert missing is None if known.all() else (missing == ~known).all()
    assert list(found[coded.codes[known]]) == list(drawn[5:][known])
    assert list(found) == sorted(set(drawn[5:][known]))
