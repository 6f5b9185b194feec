"""The note in which an exhibit's job says what it has shown."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from trade_study.common.hashes import checksum, digest
from trade_study.common.logs import logged
from trade_study.common.storage import STATE, write_json
from trade_study.files.exhibit import Exhibit


@contextmanager
def exhibiting(job: Any) -> Iterator[Exhibit]:
    """Like `logged`, for a job that makes tables or plots."""
    settings = job.params.exhibit
    exhibit = job.config["exhibits"][settings["rule"]]
    with logged(job.log[0]):
        for file in exhibit.files():  # Such as a format that is no longer asked for.
            file.unlink()
        yield exhibit
        read = [file for file in job.input if not Path(file).is_relative_to(STATE)]
        inputs = {str(file): checksum(Path(file)) for file in read}
        note = {"settings": digest(settings), "stems": exhibit.stems, "inputs": inputs}
        write_json(exhibit.record, note)
