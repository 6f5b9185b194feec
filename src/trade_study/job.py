"""What a script of the user's own needs from the study."""
# ruff: noqa: F401

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from trade_study.common.errors import StudyError
from trade_study.common.hashes import checksum, digest, files, true_provenance
from trade_study.common.logs import log, logged
from trade_study.common.phrases import listed, quoted
from trade_study.common.storage import (
    SECTOR_LIST,
    STATE,
    other_version,
    read_json,
    read_json_if_sound,
    whole,
    write_csv,
    write_json,
    write_text,
)


@contextmanager
def exhibiting(job: Any) -> Iterator[dict[str, Any]]:
    """Like `logged`, for a job that makes tables or plots. It notes what the job has shown."""
    settings = job.params.exhibit
    with logged(job.log[0]):
        yield settings
        read = [file for file in job.input if not Path(file).is_relative_to(STATE)]
        inputs = {str(file): checksum(Path(file)) for file in read}
        write_json(settings["record"], {"settings": digest(settings), "inputs": inputs})


def use_threads(count: int) -> None:
    """Hold the estimator to the threads that Snakemake gave the job."""
    import numba

    numba.set_num_threads(min(count, numba.get_num_threads()))
