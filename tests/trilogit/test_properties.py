"""What must hold on any panel."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from oracles import check_rough_panel, rough_panel
from support import EFFECTS, close, dependent_rows, quietly, same_fit

import trilogit


def test_rows_and_estimates_equal_the_oracles():
    # In the last two, a coefficient rests on rows with weights near 1e-7.
    kinds = {check_rough_panel(seed) for seed in [*range(40), 126, 1122, 1791]}
    assert len(kinds) == 3


def test_presentation_changes_nothing():
    with_numbers = [compare_presentations(seed) for seed in range(25)]
    assert np.mean(with_numbers) > 0.5  # Rough panels are often separated throughout.


def compare_presentations(seed):
    """Whether the panel gave numbers. One that is refused must be refused in each form."""
    data, effects, link = rough_panel(seed)
    rng = np.random.default_rng(seed)

    def outcome(frame, effects=effects, scale=1):
        try:
            with quietly():
                fit = trilogit.fit(f"y ~ x1 + x2 | {effects}", frame, link=link)
        except trilogit.TrilogitError as error:
            return str(error)[:20], [], []
        size = np.maximum(fit.se() * abs(np.array(scale)), 1)
        return (
            fit.dropped.sort_index().to_dict(),
            fit.coef() * scale / size,
            np.log(fit.se() * np.abs(scale)),
        )

    names = {c: rng.permutation(20).astype(str)[data[c]] for c in "ijt"}
    variants = [
        outcome(data.sample(frac=1, random_state=seed)),
        outcome(data, " + ".join(reversed(effects.split(" + ")))),
        outcome(data.assign(**names)),
        outcome(data.assign(x1=data.x1 * 1e7, x2=data.x2 * 1e-5), scale=[1e7, 1e-5]),
        outcome(data.assign(i=data.j, j=data.i), effects.translate(str.maketrans("ij", "ji"))),
    ]
    if link != "cloglog":
        variants.append(outcome(data.assign(y=1 - data.y), scale=-1))
    dropped, coefficients, errors = outcome(data)
    for variant in variants:
        assert variant[0] == dropped, f"seed {seed}"
        close(variant[1], coefficients, 1e-6)
        close(variant[2], errors, 1e-6)
    return np.isfinite(errors).any()


def test_threads_give_the_same_bits():
    most = numba.get_num_threads()
    if most < 2:
        pytest.skip("one core")
    data = trilogit.simulate(120, 10, seed=1)
    results = []
    for threads in (1, most):
        numba.set_num_threads(threads)
        results.append(trilogit.fit(f"y ~ x | {EFFECTS}", data).debias())
    assert results[0]._model.estimate.problem.layout.chunks > 1
    assert results[0].tidy().equals(results[1].tidy())


def test_fits_on_several_threads_of_the_caller_do_not_interfere():
    data = trilogit.simulate(120, 10, seed=1).sample(frac=0.9, random_state=1)

    def fit(_):
        return trilogit.fit(f"y ~ x | {EFFECTS}", data).debias().tidy()

    alone = fit(0)
    with ThreadPoolExecutor(6) as pool:
        assert all(alone.equals(result) for result in pool.map(fit, range(6)))


@dependent_rows
def test_chunked_passes_equal_the_weighted_fit():
    """The repeated panel is large enough for several chunks and blocks; the weighted one is not."""
    data = trilogit.simulate(40, 12, seed=2).assign(f=8)
    repeated = trilogit.fit(f"y ~ x | {EFFECTS}", data.loc[data.index.repeat(8)])
    same_fit(repeated.debias(), trilogit.fit(f"y ~ x | {EFFECTS}", data, weights="f").debias())
