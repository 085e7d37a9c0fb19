"""The one way this package compiles a loop."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile a loop with numba, and keep the machine code between runs.

    The two fast-math flags let a sum be vectorised. The others would assume that NaN and infinity
    never occur, and here they mean "missing" and "impossible". With ``NUMBA_DISABLE_JIT=1`` the
    function stays plain Python, for a debugger to step through.
    """
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    return cast(Function, numba.njit(cache=True, **options)(function))  # type: ignore[call-overload]
