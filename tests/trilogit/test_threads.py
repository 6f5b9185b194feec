"""Threads: how their number is set, and that they leave the rest of the process alone."""

import os
import subprocess
import sys

import pytest
from support import EFFECTS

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
