"""A job's threads."""

import numba


def use_threads(count: int) -> None:
    """Hold the estimator to the threads that Snakemake gave the job."""
    numba.set_num_threads(min(count, numba.get_num_threads()))
