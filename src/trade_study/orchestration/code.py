"""The earlier home of `code_of`."""

from trade_study.reruns.code import code_of

__all__ = ["code_of"]
