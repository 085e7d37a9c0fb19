"""What an assignment's check cells call."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

import numpy as np
from numba.core.registry import CPUDispatcher
from numpy.typing import ArrayLike

_COURSE = os.path.dirname(__file__) + os.sep
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def check(test: Callable[[], object]) -> None:
    """Run a test of a student's answer at once, and fail it if the package does any of the work.

    Calls are watched as they happen, so the name under which a function was imported does not
    matter.

    Examples
    --------
    >>> from ngf_tutorial.course import check, expect
    >>> @check
    ... def one_and_one():
    ...     expect("the sum", 1 + 1, 2)
    Passed: one and one.
    """
    borrowed: list[str] = []

    def watch(frame: FrameType, event: str, _: object) -> None:
        if event == "call":
            file = frame.f_code.co_filename
            if file.startswith(_PACKAGE) and not file.startswith(_COURSE):
                borrowed.append(frame.f_code.co_qualname)

    before = sys.getprofile(), threading.getprofile()
    threading.setprofile(watch)
    sys.setprofile(watch)
    try:
        with _watching_loops(borrowed):
            test()
    finally:
        sys.setprofile(before[0])
        threading.setprofile(before[1])
        if borrowed:
            raise _failure(
                f"Your answer uses ngf_tutorial ({borrowed[0]}), which earns no marks. "
                "Write it with NumPy and SciPy."
            )
    print(f"Passed: {test.__name__.replace('_', ' ')}.")


def expect(
    what: str, got: ArrayLike, want: ArrayLike, *, hint: str = "", tol: float = 1e-8
) -> None:
    """Raise an AssertionError that says how an answer differs from the right one, if it does.

    Parameters
    ----------
    what : str
        The name of the quantity, for the message.
    got, want : array_like
        The student's answer and the right one. Their shapes must agree.
    hint : str, optional
        The likely cause of a wrong value.
    tol : float, default 1e-8
        The largest difference allowed in any element.

    Examples
    --------
    >>> from ngf_tutorial.course import expect
    >>> expect("the variance", 3.0, 9.0, hint="Did you square it?")
    Traceback (most recent call last):
    AssertionError: Expected the variance to be 9, but got 3. Did you square it?
    """
    if got is None:
        raise _failure(f"Expected {what}, but got None. Is a return statement missing?")
    got, want = np.asarray(got, dtype=float), np.asarray(want, dtype=float)
    if got.shape != want.shape:
        message = f"Expected {what} to have shape {want.shape}, but got {got.shape}."
        raise _failure(message, f"It found the wrong shape for {what}.")
    if not np.allclose(got, want, rtol=0, atol=tol):
        message = f"Expected {what} to be {_brief(want)}, but got {_brief(got)}. {hint}"
        raise _failure(message, f"It found a wrong value for {what}. {hint}")


@contextmanager
def _watching_loops(borrowed: list[str]) -> Iterator[None]:
    """Note calls of the package's compiled loops, which a profiler misses."""

    class Watched(CPUDispatcher):
        def __call__(self, *arguments: object, **options: object) -> object:
            borrowed.append(self.py_func.__name__)
            return super().__call__(*arguments, **options)

    modules = [module for name, module in sys.modules.items() if name.startswith("ngf_tutorial")]
    values = [value for module in modules for value in vars(module).values()]
    loops = [value for value in values if type(value) is CPUDispatcher]
    for loop in loops:
        loop.__class__ = Watched
    try:
        yield
    finally:
        for loop in loops:
            loop.__class__ = CPUDispatcher


def _failure(message: str, without_values: str = "") -> AssertionError:
    """Return an error that also carries what feedback may say if the check is a hidden one."""
    error = AssertionError(message.strip())
    error.without_values = (without_values or message).strip()  # type: ignore[attr-defined]
    return error


def _brief(values: np.ndarray) -> str:
    if values.ndim == 0:
        return f"{values:.9g}"
    return " ".join(np.array2string(values, precision=6, threshold=12, edgeitems=2).split())
