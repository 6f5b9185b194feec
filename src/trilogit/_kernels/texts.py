"""A pass over Arrow's text."""

import numpy as np

from trilogit._arrays import Integers
from trilogit._kernels.compiler import kernel

_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio.


@kernel
def number_texts(
    offsets: Integers, letters: Integers, keys: Integers, numbers: Integers, out: Integers
) -> bool:
    """Number texts by their first appearance. Give up on one of over seven bytes, or on too many.

    `keys` and `numbers` are a hash table of 65,536 places, which starts as zeros. A key is a 1 and
    then the text's bytes.
    """
    count = np.count_nonzero(keys)
    for row in range(len(out)):
        start, end = np.uint64(offsets[row]), np.uint64(offsets[row + 1])
        if end - start > 7:
            return False
        key = np.uint64(1)
        for letter in range(start, end):
            key = key << np.uint64(8) | np.uint64(letters[letter])
        place = key * _SCATTER >> np.uint64(48)
        while keys[place] != key:
            if keys[place]:
                place = (place + np.uint64(1)) & np.uint64(0xFFFF)
            elif 2 * count < len(keys):
                keys[place], numbers[place] = key, count
                count += 1
            else:
                return False
        out[row] = numbers[place]
    return True
