"""Paths, small inputs and assertions that several test modules use."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trilogit

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
SHARED = ROOT.parent / "shared"
EFFECTS = "i^t + j^t + i^j"
FORMULA = f"y ~ x1 + x2 | {EFFECTS}"
needs_shared = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the real trade data in ../shared is absent"
)

# For tests of other things, on panels that rightly get these warnings.
few_clusters = pytest.mark.filterwarnings("ignore:There are only:trilogit.VarianceWarning")
dependent_rows = pytest.mark.filterwarnings("ignore::trilogit.DependenceWarning")


def reference(name):
    path = REFERENCE / name
    return json.loads(path.read_text()) if name.endswith(".json") else pd.read_csv(path)


def close(found, expected, tolerance=1e-7, *, equal_nan=False):
    """A NaN is equal to nothing, unless the test says that it expects some. Never to all."""
    found = np.asarray(found, float)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=equal_nan)
    assert not (found.size and np.isnan(found).all()), "There is no number to compare."


def same_fit(first, second, tolerance=1e-7, *, equal_nan=False):
    close(first.coef(), second.coef(), tolerance, equal_nan=equal_nan)
    close(first.se(), second.se(), tolerance, equal_nan=equal_nan)


def refused(match):
    return pytest.raises(trilogit.TrilogitError, match=match)


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", trilogit.TrilogitWarning)
        yield
