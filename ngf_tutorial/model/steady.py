"""Telling, from a function's code, that it never looks at the time n.

Trying a few values of n could not show that: the function might wait for step 400. Whatever we
cannot read is taken to use n, which costs time and nothing else.
"""

import dis
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from types import CodeType, FunctionType
from typing import Any, NoReturn

PEEKING = {"locals", "vars", "eval", "exec", "_getframe", "currentframe"}


class TimeWasRead(BaseException):
    """Raised by :class:`NoTime`. It is no ``Exception``, so a user's ``except`` lets it through."""


@contextmanager
def as_a_shortcut() -> Iterator[None]:
    """Drop any error, since the plain way will then be taken, and reports a real fault properly."""
    try:
        yield
    except SystemError:  # which is how Ctrl-C comes out of compiled code
        raise
    except Exception, TimeWasRead:
        pass


class NoTime(Any):
    """What stands for n when the code never mentions it.

    Some libraries fetch their caller's variables, as ``DataFrame.query("t == @n")`` does.
    """

    def _refuse(self, *_: Any) -> NoReturn:
        raise TimeWasRead

    __getattr__ = __eq__ = __ne__ = __bool__ = __hash__ = __repr__ = __format__ = _refuse


def _code_and_position(function: Any) -> tuple[CodeType, int] | None:
    """Return the Python code behind a callable, and the position at which n reaches it."""
    if type(function) is FunctionType:
        return function.__code__, 1
    if type(function) is partial:
        inner, bound = function.func, len(function.args)
    elif inspect.ismethod(function):
        inner, bound = function.__func__, 1
    else:
        inner, bound = inspect.getattr_static(type(function), "__call__", None), 1
        if type(inner) is not FunctionType:
            return None
    found = _code_and_position(inner)
    return found and (found[0], found[1] + bound)


@lru_cache(maxsize=1024)
def _never_loads(code: CodeType, position: int) -> bool:
    if position >= code.co_argcount:  # n arrives in *args
        return False
    name = code.co_varnames[position]
    if name in code.co_cellvars or PEEKING.intersection(code.co_names):
        return False
    for instruction in dis.get_instructions(code):
        # One instruction may load two variables.
        used = instruction.argval if type(instruction.argval) is tuple else (instruction.argval,)
        if "LOAD_FAST" in instruction.opname and name in used:
            return False
    return True


def ignores_n(function: Any) -> bool:
    """Tell whether a function of (s, n) certainly never loads its second argument."""
    found = _code_and_position(function)
    return found is not None and _never_loads(*found)
