"""Predictions in cells that the sample has, and in those that it lacks."""

import numpy as np
import pytest
from oracles import dummies
from support import EFFECTS, close, quietly

import trilogit


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("seed", range(8))
def test_a_prediction_is_finite_where_the_fitted_rows_span_its_row(seed, family):
    rng = np.random.default_rng(seed)
    full = trilogit.simulate(8, 9, seed=seed).assign(o=lambda d: np.sin(d.x))
    full["z"] = full.x + np.cos(full.i * full.t) if seed % 2 else rng.normal(size=len(full))
    if family == "poisson":
        full["y"] = (full.y + (full.t == 0)) * rng.lognormal(size=len(full))
    data = full.sample(frac=0.85, random_state=seed).query("i != j or t == 0")
    new = full.assign(x=full.x + (rng.random(len(full)) < 0.3), o=1.0)
    with quietly():
        fit = trilogit.fit(f"y ~ x + z | {EFFECTS}", data, family=family, offset="o")
        found, fitted = fit.predict(new, type="link"), fit.predict(type="link")
    exact = fit.dropped.index[fit.dropped == "one-row group"]
    close(fitted[exact], np.log(data.y[exact]))
    used = data.index.difference(fit.dropped.index)
    rows, wanted = (np.hstack([d[["x", "z"]], dummies(full, EFFECTS)]) for d in (full, new))
    inverse = np.linalg.pinv(rows[used], 1e-10)
    spanned = np.abs(wanted @ inverse @ rows[used] - wanted).max(axis=1) < 1e-7
    assert spanned[new.index.difference(data.index)].any()
    assert len(exact) or family == "binomial"
    close(found[spanned], (wanted @ inverse @ (fitted - full.o)[used] + 1)[spanned], 1e-6)
    assert not np.isfinite(found[~spanned].drop(exact, errors="ignore")).any()
    same = exact[new.x[exact] == full.x[exact]]
    close(found[same], (fitted - full.o + 1)[same])
