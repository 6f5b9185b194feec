"""Numbers short text, such as countries' codes, several times faster than pandas or Arrow."""

import numpy as np
import pyarrow as pa

from trilogit._arrays import Integers
from trilogit._kernels.texts import number_texts


def factorize_short(text: pa.ChunkedArray) -> tuple[Integers, list[str]] | None:
    """Each row's place among the distinct texts, and those; None if they are long or many."""
    if text.type != pa.large_string() or text.null_count:
        return None
    keys, numbers = np.zeros(2**16, np.uint64), np.zeros(2**16, np.int16)
    found, done = np.empty(len(text), np.int16), 0
    for chunk in filter(len, text.chunks):
        _, offsets, letters = chunk.buffers()
        offsets = np.frombuffer(offsets, np.int64, len(chunk) + 1, 8 * chunk.offset)
        letters = np.frombuffer(letters or b"", np.uint8)
        offsets.flags.writeable = letters.flags.writeable = False  # One compilation serves all.
        if not number_texts(offsets, letters, keys, numbers, found[done : done + len(chunk)]):
            return None
        done += len(chunk)
    used = np.flatnonzero(keys != 0)
    ordered = keys[used[np.argsort(numbers[used])]].tolist()
    return found, [key.to_bytes(8, "big").lstrip(b"\0")[1:].decode() for key in ordered]
