"""Letting a lambda, or anything that holds one, travel inside a pickle.

cloudpickle stores a function as bytecode, which can crash another version of Python. There each
function is looked up by its name instead, and the caller must check that it gives the same numbers.
"""

import inspect
import io
import pickle
import sys
from typing import Any

lazy import cloudpickle

REFIT = "fit again, with start= set to this fit's params."


class Portable[T]:
    """A value whose holder can always be pickled and loaded, even if the value cannot.

    The value is loaded only when it is asked for, so a failure costs nothing else.
    """

    def __init__(self, value: T, description: str) -> None:
        self.description = description
        self._value: T | None = value
        self._saved = b""
        self._python = sys.version_info[:2]
        self._fault = ""

    @property
    def is_foreign(self) -> bool:
        """Whether it was pickled by another version of Python."""
        return self._python != sys.version_info[:2]

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_value": None}
        if self._value is not None and not self.is_foreign:
            try:
                state["_saved"] = cloudpickle.dumps(self._value)
            except Exception as error:
                state["_fault"] = f"could not be pickled ({error})"
        return state

    def get(self) -> T:
        """Return the value, or raise a ``RuntimeError`` that says why it did not survive."""
        if self._value is None:
            self._value = self._load()
        return self._value

    def _load(self) -> T:
        if not (fault := self._fault):
            try:
                reader = _ByName if self.is_foreign else pickle.Unpickler
                return reader(io.BytesIO(self._saved)).load()
            except Exception as error:
                fault = f"could not be loaded from its pickle ({error})"
        raise RuntimeError(
            f"This needs {self.description}, which {fault}. The estimates are intact: {REFIT}"
        )


class _ByName(pickle.Unpickler):
    """Reads cloudpickle's output, and keeps only the name of each function in it."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        replacements = {
            "_builtin_type": lambda kind: _heading if kind == "CodeType" else found(kind),
            "_make_function": _namesake,
            "_function_setstate": lambda function, state: None,
        }
        return replacements.get(name, found) if module.startswith("cloudpickle") else found


def _heading(*code: Any) -> tuple[str, tuple[str, ...]]:
    """Return a function's name and its arguments' names, given the fields of its code object."""
    argument_count, variables, name = code[0], code[9], code[12]
    return name, variables[:argument_count]


def _namesake(heading: tuple[str, tuple[str, ...]], scope: dict[str, Any], *_: Any) -> Any:
    """Return a function that calls the one in the same module that has this heading now."""

    def has_heading(function: Any) -> bool:
        code = getattr(inspect.unwrap(function), "__code__", function.__code__)
        return (code.co_qualname, code.co_varnames[: code.co_argcount]) == heading

    def call(*arguments: Any, **options: Any) -> Any:
        variables = getattr(sys.modules.get(scope.get("__name__", "")), "__dict__", {})
        found = set(filter(has_heading, filter(inspect.isfunction, variables.values())))
        if len(found) != 1:
            raise RuntimeError(
                f"This needs the function {heading[0]}({', '.join(heading[1])}), which was pickled "
                f"by another version of Python, and {len(found)} such functions are defined now. "
                f"Run its definition, and assign a lambda to a variable; or {REFIT}"
            )
        return found.pop()(*arguments, **options)

    return call
