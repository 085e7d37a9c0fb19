"""Giving a warning from the user's own line, and holding warnings back for later."""

import contextlib
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep

_lock = threading.Lock()
_listeners: dict[int, list[list[Warning]]] = {}  # by thread, innermost last
_capture = ExitStack()


def _start_capture() -> None:
    _capture.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    show = warnings.showwarning

    def route(message: Any, *details: Any) -> None:
        if lists := _listeners.get(threading.get_ident()):
            lists[-1].append(message)
        else:
            show(message, *details)

    warnings.showwarning = route  # type: ignore[assignment]


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect this thread's warnings in a list instead of showing them.

    ``catch_warnings`` alone mixes up the threads of a Dask worker, so they share one capture.
    """
    thread = threading.get_ident()
    held: list[Warning] = []
    with _lock:
        if not _listeners:
            _start_capture()
        _listeners.setdefault(thread, []).append(held)
    try:
        yield held
    finally:
        with _lock:
            _listeners[thread].pop()
            if not _listeners[thread]:
                del _listeners[thread]
            if not _listeners:
                _capture.close()


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the caller's line, not at the inside of this package."""
    warnings.warn(message, category, skip_file_prefixes=(PACKAGE, contextlib.__file__))


def by_key[T](run: Callable[[Any, Any], T], several: Mapping[Any, Any]) -> dict[Any, T]:
    """Return ``run(key, series)`` by key, and name the series in any error or warning."""
    results, heard = {}, dict[type[Warning], dict[Any, Warning]]()
    with held_warnings() as held:
        for key, series in several.items():
            try:
                results[key] = run(key, series)
            except (ValueError, TypeError) as error:
                error.args = (f"In series {key!r}: {error}",)
                raise
            while held:
                heard.setdefault(type(held[0]), {}).setdefault(key, held.pop(0))
    for category, by_series in heard.items():
        key, others = next(iter(by_series)), len(by_series) - 1
        warn(
            f"In series {key!r}{f' (and {others} more)' * bool(others)}: {by_series[key]}", category
        )
    return results
