"""Atomic operations on an element of an int64 array, for kernels that share work between threads.

What a thread wrote before one of these is visible to any thread that sees its result.
"""

from typing import Any

from numba import types

from trilogit._kernels.lanes import instruction


@instruction(types.int64)
def read(builder: Any, array: Any, offset: Any) -> Any:
    return builder.load_atomic(builder.gep(array, [offset]), "seq_cst", align=8)


@instruction(types.int64)
def add(builder: Any, array: Any, offset: Any, amount: Any) -> Any:
    """Returns the new value."""
    before = builder.atomic_rmw("add", builder.gep(array, [offset]), amount, "seq_cst")
    return builder.add(before, amount)


@instruction(types.boolean)
def replace(builder: Any, array: Any, offset: Any, old: Any, new: Any) -> Any:
    """Write `new` if the element still is `old`, and tell whether it was."""
    outcome = builder.cmpxchg(builder.gep(array, [offset]), old, new, "seq_cst", "seq_cst")
    return builder.extract_value(outcome, 1)
