"""The command line: `trilogit fit FILE "FORMULA"`."""

import sys
import warnings
from collections.abc import Sequence

from trilogit._cli.arguments import parser as _parser
from trilogit._cli.messages import tell
from trilogit._cli.steps import run
from trilogit._errors import TrilogitError, TrilogitWarning


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    options = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # A console may lack some character of a name.
        sys.stdout.reconfigure(errors="replace")
    said: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:  # The fit and its correction may both give it.
            said.add(str(message))
            tell("warning", message)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", TrilogitWarning)
            warnings.showwarning = show
            run(options)
    except (TrilogitError, OSError) as error:
        tell("error", error)
        return 1
    except MemoryError:
        tell("error", "Out of memory. Use fewer rows or regressors, or a larger machine.")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
