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
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", TrilogitWarning)
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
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
