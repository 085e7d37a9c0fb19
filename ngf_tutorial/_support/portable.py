"""Letting a lambda, or anything that holds one, travel inside a pickle."""

import sys
from typing import Any

lazy import cloudpickle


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

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_value": None}
        if self._value is not None:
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
        if self._fault:
            fault = self._fault
        elif self._python != sys.version_info[:2]:
            # Another version's bytecode can crash the interpreter.
            fault = "was pickled by Python {}.{}".format(*self._python)
        else:
            try:
                return cloudpickle.loads(self._saved)
            except Exception as error:
                fault = f"could not be loaded from its pickle ({error})"
        raise RuntimeError(
            f"This needs {self.description}, which {fault}. The estimates are intact: "
            "fit again, with start= set to this fit's params."
        )
