"""The files of a specification's estimates."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from trade_study.common.storage import whole, write_csv, write_json
from trade_study.config.specification import OPTIONAL_RESULTS, SAVED_RESULT

if TYPE_CHECKING:
    import trilogit


@dataclass(frozen=True)
class Estimates:
    frames: dict[str, pd.DataFrame]  # By the name of their file.
    sample: dict[str, Any]
    result: "trilogit.Result | None" = None  # For scenarios.

    def save(self, folder: Path) -> None:
        for name in OPTIONAL_RESULTS:  # Earlier settings may have asked for it.
            (folder / f"{name}.csv").unlink(missing_ok=True)
        (folder / SAVED_RESULT).unlink(missing_ok=True)
        if self.result is not None:
            with whole(folder / SAVED_RESULT) as part:
                self.result.save(part)
        for name, frame in self.frames.items():
            write_csv(folder / f"{name}.csv", frame)
        write_json(folder / "sample.json", self.sample)
