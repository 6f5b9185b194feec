"""Where a specification's results are, and how many threads make them."""

from pathlib import Path

from trade_study.config.specification import SAVED_RESULT, Specification
from trade_study.config.study import Study

_MOST_THREADS = 8
# A fit of fewer rows is over before its job has started, so such jobs are better run side by side.
_ROWS_PER_THREAD = 250_000
_FITS_IN_A_RESAMPLING = 100


def folder_of(study: Study, specification: Specification) -> str:
    return f"{study.results}/{specification.folder}"


def further_results(specification: Specification) -> list[str]:
    """The files of estimates that only some specifications have."""
    files = [f"{name}.csv" for name in specification.model.result_names[2:]]
    return [*files, SAVED_RESULT] if specification.saves_result else files


def result_files(study: Study, specification: Specification) -> list[str]:
    names = ["sample.json", *(f"{name}.csv" for name in specification.model.result_names)]
    return [f"{folder_of(study, specification)}/{name}" for name in names]


def placebo_files(study: Study, specification: Specification) -> list[str]:
    return [f"{folder_of(study, specification)}/placebo.{suffix}" for suffix in ("csv", "json")]


def threads_for(panel: str, specification: Specification) -> int:
    """Snakemake asks again once the panel is there. The results do not depend on the answer."""
    if not Path(panel).is_file():
        return 1
    from pyarrow.parquet import read_metadata  # Here, as it is slow to import.

    rows = read_metadata(panel).num_rows
    if specification.model.refits:
        rows *= _FITS_IN_A_RESAMPLING
    return min(_MOST_THREADS, 1 + rows // _ROWS_PER_THREAD)
