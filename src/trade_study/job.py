"""What the script of a user's own rule needs from the study."""

from trade_study.common.errors import StudyError
from trade_study.common.logs import log, logged
from trade_study.common.storage import read_json, write_csv, write_json, write_text

__all__ = ["StudyError", "log", "logged", "read_json", "write_csv", "write_json", "write_text"]
