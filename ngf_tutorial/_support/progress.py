"""Telling whether someone is watching, and showing them progress."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

lazy from IPython.display import display
lazy from tqdm import tqdm


def running_shell() -> Any:
    """Return IPython's shell, or None, without importing IPython."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def in_live_notebook() -> bool:
    """Tell whether a reader is present: an unattended run tells the kernel not to ask for input."""
    kernel = getattr(running_shell(), "kernel", None)
    return kernel is not None and kernel.get_parent().get("content", {}).get("allow_stdin", True)


class _NotebookLine:
    """A file whose latest line is a cell's output. A widget would be an error after reopening."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self.handle: Any = None

    def write(self, text: str) -> None:
        line = {"text/plain": text.strip()} if text.strip() else {}
        if self.handle is None and line:
            self.handle = display(line, raw=True, display_id=True)
        elif self.handle is not None and text.strip("\r\n"):  # a line of spaces wipes it
            self.handle.update(line or {"text/plain": ""}, raw=True)


def _bar(label: str, show: bool | None, **options: Any) -> Any:
    """Return a bar or None. With ``show=None`` it appears after two seconds, if anyone can see."""
    watched = in_live_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if show is None else show):
        return None
    if hasattr(running_shell(), "kernel"):
        options |= {"file": _NotebookLine(), "position": 0, "mininterval": 0.5}
    return tqdm(desc=label, leave=bool(show), delay=0 if show else 2, **options)


def with_progress[T](
    items: Iterable[T], total: int, label: str, *, show: bool | None
) -> Iterable[T]:
    """Add a progress bar to a known number of items."""
    bar = _bar(label, show, iterable=items, total=total)
    return items if bar is None else bar


@contextmanager
def counter(label: str, things: str, *, show: bool | None) -> Iterator[Callable[[], object]]:
    """Show a running count, for work of unknown length. Call what it yields to add one."""
    bar = _bar(label, show, bar_format=f"{{desc}}: {{n}} {things} in {{elapsed}}")
    if bar is None:
        yield lambda: None
    else:
        with bar:
            yield bar.update
