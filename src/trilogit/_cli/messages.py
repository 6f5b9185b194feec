"""What the command line writes to standard error: warnings, errors and progress."""

import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

# The library's advice is in Python. These are its words, and the options that they stand for.
_FLAGS = {
    r"\bcluster=": "--cluster",
    r"\brobust=True": "--robust",
    r"\bserial=": "--serial auto",
    r"\btime=": "--time",
    r"\bunit=": "--unit",
    r"\bbandwidth=": "--bandwidth",
    r"\bfamily=['\"](\w+)": r"--family \1",
    r"\bmethod=['\"](\w+)": r"--method \1",
    r"\bweights=": "--weights",
    r"\bweights_type=['\"](\w+)": r"--weights-type \1",
    r"\boffset=": "--offset",
    r"\bodds_ratios\(": "--odds-ratios",
    r"\baggregate\(": "--aggregate",
    r"Use the fit as it is|, or debias\(\)|no coefficient to correct": "--method none",
}


def tell(kind: str, message: object) -> None:
    """On one line, with the options that its advice stands for."""
    text = " ".join(str(message).splitlines())
    flags = [
        found.expand(flag) for words, flag in _FLAGS.items() for found in re.finditer(words, text)
    ]
    if flags:
        text += f" On the command line: {', '.join(dict.fromkeys(flags))}."
    tqdm.write(f"trilogit: {kind}: {text}", file=sys.stderr)


@contextmanager
def progress(stage: str) -> Iterator[None]:
    """Shows the stage and its time, once it has taken long enough for a user to wonder."""
    done = threading.Event()
    seconds_between_updates = 1 if sys.stderr.isatty() else 15

    def tick() -> None:
        if not done.wait(2):
            with tqdm(bar_format=f"trilogit: {stage} ({{elapsed}})", leave=False) as bar:
                while not done.wait(seconds_between_updates):
                    bar.refresh()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
