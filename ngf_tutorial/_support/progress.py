"""Telling whether someone is watching, and showing them progress."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def in_live_notebook() -> bool:
    """Tell whether a reader is present: an unattended run tells the kernel not to ask for input."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    return kernel is not None and kernel.get_parent().get("content", {}).get("allow_stdin", True)


def with_progress(items: Iterable[T], total: int, label: str, *, show: bool | None) -> Iterable[T]:
    """Add a progress bar. With ``show=None`` it appears after two seconds, if anyone can see it."""
    watched = in_live_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if show is None else show):
        return items
    from tqdm.auto import tqdm

    return tqdm(items, desc=label, total=total, leave=bool(show), delay=0 if show else 2)
