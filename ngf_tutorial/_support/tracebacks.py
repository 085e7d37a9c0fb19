"""Showing a user's mistake in a notebook as their own lines and our message.

IPython asks an exception for ``_render_traceback_`` before it formats one itself. So nothing global
changes, and the traceback itself stays whole, for ``%debug`` and ``traceback.print_last()``.
"""

import dis
import functools
import inspect
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any, cast

from .messages import PACKAGE
from .progress import running_shell

LIBRARIES = (*(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")), "<")
IN_FULL = "\nFor the full traceback, run: import traceback; traceback.print_last()"


def briefly(error: BaseException) -> BaseException:
    """Return an error that a notebook will show in brief."""
    vars(error)["_render_traceback_"] = functools.partial(brief_lines, error)
    return error


def brief_errors[Public: Callable[..., Any]](thing: Public) -> Public:
    """Decorate a public function, or a class's constructor and public methods."""
    if isinstance(thing, type):
        for name, member in list(vars(thing).items()):
            is_public = name in ("__init__", "__getitem__", "__missing__") or name[0] != "_"
            if is_public and inspect.isfunction(member):
                setattr(thing, name, brief_errors(member))
        return cast(Public, thing)

    @functools.wraps(thing)
    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return thing(*arguments, **options)
        except (Exception, KeyboardInterrupt) as error:
            cause: BaseException | None = error
            while isinstance(cause, SystemError):  # numba wraps a Ctrl-C that comes during a loop
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt) and cause is not error:
                raise cause from None
            if isinstance(error, KeyboardInterrupt | OSError) or not _is_our_bug(error):
                briefly(error)
            raise

    return cast(Public, call)


def _entries(error: BaseException) -> Iterator[tuple[str, TracebackType]]:
    """Yield the file and the entry of each frame that is ours or the user's, outermost first."""
    entry = error.__traceback__
    while entry:
        file = entry.tb_frame.f_code.co_filename
        is_compiled = file.endswith((".pyx", ".pxi"))
        if file.startswith((PACKAGE, "<ipython")) or not (
            file.startswith(LIBRARIES) or is_compiled
        ):
            yield file, entry
        entry = entry.tb_next


def _is_our_bug(error: BaseException) -> bool:
    """Tell whether the package failed, rather than refused with ``raise`` or met a user's error."""
    *_, (file, last) = _entries(error)
    if not file.startswith(PACKAGE) or file == __file__:  # here, the arguments did not fit
        return False
    is_raised = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return not is_raised or isinstance(error, AssertionError)


def brief_lines(error: BaseException) -> list[str]:
    """Return the user's lines that led to an error or to its causes, and then the message."""
    compiler = getattr(running_shell(), "compile", None)
    name_of_cell = getattr(compiler, "format_code_name", lambda file: None)
    places, cause = [], cast(BaseException | None, error)
    while cause is not None:
        for file, entry in _entries(cause):
            if not file.startswith(PACKAGE):
                frames = traceback.extract_tb(entry, limit=1)
                source = frames.format()[0].partition("\n")[2].rstrip()
                where = " ".join(name_of_cell(file) or ["File", file])
                places.append(f"{where}, line {entry.tb_lineno}\n{source}")
        cause = cause.__cause__
    message = f"\x1b[31m{type(error).__name__}\x1b[0m: {error}"
    return [*dict.fromkeys(places), "", message, *getattr(error, "__notes__", []), IN_FULL]
