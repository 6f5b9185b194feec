"""Threads: how their number is set, and that they leave the rest of the process alone."""

import os
import subprocess
import sys

import pytest
from support import EFFECTS

from trilogit._kernels import compiler, sweeps

LARGE_FIT = f"""
import multiprocessing, threading, numba, trilogit

def fit():
    trilogit.fit("y ~ x | {EFFECTS}", trilogit.simulate(90, 10, seed=1)).debias()

def has_helpers():
    return any(thread.name.startswith("trilogit") for thread in threading.enumerate())
"""


def run(program, threads):
    environment = {**os.environ, "NUMBA_NUM_THREADS": str(threads)}
    line = [sys.executable, "-c", LARGE_FIT + program]
    done = subprocess.run(line, env=environment, capture_output=True, text=True, timeout=300)
    assert not done.returncode, done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_large_fit_allows_any_start_method_and_parallel_code_in_a_forked_child():
    program = """
@numba.njit(parallel=True)
def total(count):
    found = 0
    for k in numba.prange(count):
        found += k
    return found

def child():
    fit()
    assert total(100) == 4950

fit()
assert has_helpers()
multiprocessing.set_start_method("fork")
process = multiprocessing.Process(target=child)
process.start()
process.join()
assert process.exitcode == 0
"""
    run(program, threads=2)


def test_the_environment_sets_the_threads():
    run("fit(); assert not has_helpers()", threads=1)


def test_numba_sets_the_threads():
    program = """
numba.set_num_threads(1)
fit()
assert not has_helpers()
numba.set_num_threads(2)
fit()
assert has_helpers()
"""
    run(program, threads=2)


def test_the_conditional_logit_gives_the_same_bits_on_any_threads():
    program = f"""
fitted = trilogit.fit("y ~ x | {EFFECTS}", trilogit.simulate(200, 4, seed=1))
assert fitted._model.estimate.problem.layout.chunks > 1

from trilogit._solver.conditional import ConditionalProblem
moments, seen = ConditionalProblem.moments, set()
ConditionalProblem.moments = lambda *given: seen.add(threading.get_ident()) or moments(*given)

def numbers(threads):
    numba.set_num_threads(threads)
    return fitted.debias(method="conditional").tidy()

alone = numbers(1)
assert len(seen) == 1
for _ in range(20):  # On a busy machine, the first thread may do all the work.
    assert numbers(3).equals(alone)
    if len(seen) > 1:
        break
assert len(seen) > 1
"""
    run(program, threads=3)


def test_each_kind_of_processor_has_its_own_cache(monkeypatch):
    here = compiler._stamp()
    assert sweeps.spread.__qualname__.endswith(here)
    features = compiler.binding.FeatureMap({"sse2": True, "avx2": False})
    monkeypatch.setattr(compiler.binding, "get_host_cpu_features", lambda: features)
    assert compiler._stamp() != here


def test_any_threads_of_ours_and_of_blas_give_the_same_bits():
    program = f"""
import numpy as np, threadpoolctl, warnings

warnings.simplefilter("ignore")
data = trilogit.simulate(85, 10, seed=1)
rng = np.random.default_rng(1)
data["g"] = rng.integers(0, 130, len(data))
data["flow"] = np.exp(data.x / 3 + rng.normal(size=len(data)))

def numbers(threads):
    numba.set_num_threads(threads)
    with threadpoolctl.threadpool_limits(threads):
        flows = trilogit.fit("flow ~ x + C(g) | {EFFECTS}", data, family="poisson")
        binary = trilogit.fit("y ~ x | i + j + t", data, robust=True).debias()
        trends = trilogit.fit("flow ~ x | {EFFECTS}[t]", data, family="poisson")
        found = [flows.vcov(), flows.debias().tidy(), binary.tidy(), binary.partial_effects()]
        libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        assert all(library["num_threads"] == threads for library in libraries)
    return [*found, trends.tidy(), binary.fixef()["i"], binary.predict(data)]

assert all(one.equals(other) for one, other in zip(numbers(1), numbers(3)))
"""
    run(program, threads=3)
