"""The one way this package compiles a loop."""

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba


def compiled[Function: Callable[..., object]](function: Function) -> Function:
    """Compile a loop with numba, and keep the machine code between runs.

    The two fast-math flags let a sum be vectorised. The others would assume that NaN and infinity
    never occur, and here they mean "missing" and "impossible". The loop releases the GIL, so that
    threads can share the cores. With ``NUMBA_DISABLE_JIT=1`` the function stays plain Python, for
    a debugger to step through.
    """
    options: Any = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
    try:
        loop = numba.njit(cache=True, **options)(function)
        _watch_the_whole_package(loop)
    except RuntimeError:  # the install and the home are read-only: compile in each run
        loop = numba.njit(**options)(function)
    return cast(Function, loop)


@functools.cache
def _sources() -> bytes:
    """Return a digest of every file that defines compiled code."""
    files = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return hashlib.sha256(b"".join(text for text in files if b"compiled import" in text)).digest()


def _watch_the_whole_package(loop: Any) -> None:
    """Discard stored code after any edit: numba watches only the loop's file, not what it calls."""
    with suppress(AttributeError):  # as with NUMBA_DISABLE_JIT=1
        loop._cache._cache_file._source_stamp = _sources()


def inlined[Function: Callable[..., object]](function: Function) -> Function:
    """Mark a step that numba pastes into the loops that call it, so that a call is free."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
