"""The correction of PPML, block by block, against its formulas on one dense matrix."""

import designs
import numpy as np
import pandas as pd
import pytest
from oracles import dummies, poisson_fit
from support import close, quietly, refused

import trilogit
from trilogit._corrections import flow_sums, leverage
from trilogit._helpers import progress

THREE_WAY, TWO_WAY = "i^k^t + j^k^t + i^j^k", "i^k^t + j^k^t"


def sectors(seed, count=3):
    """Sectors that differ in their countries, periods and size, with rows missing and shuffled."""
    rng = np.random.default_rng(seed)
    parts = []
    for k in range(count):
        part = designs.flows(rng.integers(6, 10), rng.integers(3, 6), [seed, k])
        part = part[part.j >= rng.integers(0, 3)]
        parts.append(part.assign(k=k, t=part.t + k, y=part.y * 30.0**k))
    data = pd.concat(parts, ignore_index=True).sample(frac=0.9, random_state=seed)
    return data.assign(z=rng.normal(size=len(data))).reset_index(drop=True)


def by_the_formulas(data, effects):
    """The corrected coefficients and errors, as docs/ppml.md writes them."""
    x, absorbed = data[["x", "z"]].to_numpy(), dummies(data, effects)
    beta, mean = poisson_fit(x, absorbed, data.y)
    root, e = np.sqrt(mean)[:, None], data.y.to_numpy() - mean
    x = x - absorbed @ np.linalg.lstsq(root * absorbed, root * x, rcond=1e-10)[0]
    pair = data.groupby(list("ijk" if effects == THREE_WAY else "ij")).ngroup().to_numpy()
    same_pair = pair[:, None] == pair
    theta = mean / (same_pair @ mean) * (effects == THREE_WAY)
    curvature = np.diag(mean) - same_pair * np.outer(mean, theta)
    bread = np.linalg.inv(x.T @ (mean[:, None] * x))

    def through(columns):
        return columns @ np.linalg.pinv(columns.T @ curvature @ columns, 1e-11) @ columns.T

    bias = np.zeros(2)
    for side in "ij" if effects == THREE_WAY else "":
        units, inverse = data.groupby([side, "k"]).ngroups, through(dummies(data, f"{side}^k^t"))
        for own in np.unique(same_pair, axis=0):
            a = inverse @ (e * own)  # On all rows of this pair's sender, or receiver.
            skew = a * (same_pair @ (a * theta)) - a * own
            bias += units / (units - 1) * x.T @ (mean * skew)
    hat = same_pair * (
        curvature @ (same_pair * (through(dummies(data, TWO_WAY)) + x @ bread @ x.T))
    )
    undone = np.linalg.pinv(np.eye(len(e)) - hat, 1e-9) @ e
    plain, adjusted = (pd.DataFrame(x * v[:, None]).groupby(pair).sum() for v in (e, undone))
    covariance = len(plain) / (len(plain) - 1) * bread @ (adjusted.T @ plain).to_numpy() @ bread
    return beta - bread @ bias, np.sqrt(covariance.diagonal())


def corrected(data, effects):
    with quietly():
        return trilogit.fit(f"y ~ x + z | {effects}", data, family="poisson", time="t").debias()


@pytest.mark.parametrize("effects", [THREE_WAY, TWO_WAY])
@pytest.mark.parametrize("seed", range(4))
def test_sectors_equal_the_formulas(effects, seed, monkeypatch):
    if seed % 2:  # Many batches and panels, as on a large panel.
        monkeypatch.setattr(leverage, "_PANEL", 4)
        monkeypatch.setattr(leverage, "BATCH_CELLS", 20 if effects == TWO_WAY else 300)
        monkeypatch.setattr(flow_sums, "BATCH_CELLS", 200)
    data = sectors(seed)
    result = corrected(data, effects)
    coefficients, errors = by_the_formulas(data.drop(result.dropped.index), effects)
    close(result.coef(), coefficients)
    close(result.se(), errors)


@pytest.mark.parametrize("effects", [THREE_WAY, TWO_WAY])
def test_the_limit_holds_for_each_sector_alone(effects, monkeypatch):
    monkeypatch.setattr(flow_sums, "_LARGEST_SYSTEM", 45)
    data = sectors(1, count=5)
    assert corrected(data, effects).se().notna().all()
    with refused("too large.*sector in every set"):
        corrected(data, "i^k^t + j^k^t + i^j")


@pytest.mark.parametrize("effects", [THREE_WAY, TWO_WAY])
def test_a_coefficient_of_one_pair_in_one_sector_has_no_error(effects):
    data = sectors(2)
    i, j = data.query("k == 1").groupby(["i", "j"]).size().idxmax()
    result = corrected(data.eval(f"z = i == {i} and j == {j} and k == 1 and t > 2"), effects)
    assert result.se().isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("task", "effects", "options"),
    [
        ("correction", THREE_WAY, {}),
        ("correction", TWO_WAY, {}),
        ("conditional", None, {"method": "conditional"}),
        ("jackknife", None, {"method": "jackknife"}),
        ("bootstrap", None, {"method": "bootstrap", "draws": 3}),
    ],
)
def test_only_a_long_wait_shows_a_bar(task, effects, options, monkeypatch, capsys):
    with quietly():
        if effects is None:
            data = trilogit.simulate(20, 12, seed=1)
            fit = trilogit.fit("y ~ x | i^t + j^t + i^j", data, time="t")
        else:
            fit = trilogit.fit(f"y ~ x | {effects}", sectors(1), family="poisson", time="t")
        for patience, shown in ((1e6, False), (1e-9, True)):
            monkeypatch.setattr(progress, "PATIENCE", patience)
            fit.debias(**options)
            assert (f"trilogit: {task}" in capsys.readouterr().err) == shown
