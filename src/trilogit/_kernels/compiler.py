"""How kernels are compiled and cached."""

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import event


def _processor() -> str:
    """What the kernels are compiled for: this processor, unless Numba is told otherwise."""
    parts = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list them on every system.
        parts.append(binding.get_host_cpu_features().flatten())
    settings = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")
    return repr([*parts, *(getattr(numba.config, name, None) for name in settings)])


def _stamp() -> str:
    """A part of each cache file's name.

    Numba notices changes to a kernel's own file only, but kernels inline code from their
    neighbours. And it writes its index without a lock, so that on a shared disk one node's entry
    could come to name another's code, with instructions that the first lacks.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return f"{zlib.crc32(sources):08x}_{zlib.crc32(_processor().encode()):08x}"


_STAMP = _stamp()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, without the interpreter lock, and cache on disk where possible."""
    function.__qualname__ += f"_{_STAMP}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of kernels, which is never called from Python."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, error_model="numpy", **options)(function)


class _Notice(event.Listener):
    """Explains the pause of the first fit. Loading from the cache raises no event."""

    given = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith(__package__):
            self.given = True
            print("trilogit: compiling the solver; later runs reuse it.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())
