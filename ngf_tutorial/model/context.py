"""What a model's functions are shown at one step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support.arrays import Array
from .covariates import Covariates


class ModelError(ValueError):
    """A function in the model failed, or returned something that cannot be used."""


@dataclass(slots=True)
class Context:
    """Many values of the state at step n, and what else is known then.

    Among particles each coordinate has shape (m,). On a grid it is an open mesh, such as (k, 1) and
    (1, k), so the shape of a function's result shows which axes it depends on.
    """

    coordinates: dict[str, Array]
    shape: tuple[int, ...]
    covariates: Covariates
    n: int = 0
    rows: Array | None = None  # several rows of what is known, in place of step n's
    answers: dict[int, Any] | None = None  # kept while the coordinates stay: see calls.ask
    read: set[str] = field(default_factory=set)  # the names that functions have looked at
    needs: dict[int, set[str]] = field(default_factory=dict)  # the same, for each answer kept
    ready: dict[str, Array] | None = None  # read-only coordinates, whose reading need not be noted

    @property
    def time(self) -> int:
        """The n that functions are given, which starts again in each of several series."""
        panel = self.covariates.panel
        return self.n if panel is None else panel.times.item(self.n - 1)

    @property
    def when(self) -> str:
        """The step, for a message."""
        panel = self.covariates.panel
        return f"step {self.n}" if panel is None else panel.when(self.n)

    def check_shape(self, shape: tuple[int, ...], what: str) -> None:
        """Refuse a result that does not have one value for each value of the state."""
        if shape == self.shape or shape in ((), (1,)):
            return
        pairs = zip(shape, self.shape, strict=False)
        if len(shape) != len(self.shape) or any(size not in (1, full) for size, full in pairs):
            raise ModelError(
                f"{what} has shape {shape} at {self.when}, but the state has shape {self.shape}. "
                "Compute it from the coordinates of s, element by element."
            )

    def not_finite(self, what: str) -> ModelError:
        """Return the error for a result that is NaN or infinite."""
        advice = self.missing() or (
            " It must be defined for every value of the state: look for a logarithm or root of a "
            "negative number, or an invalid parameter."
        )
        return ModelError(f"{what} gave NaN or infinity at {self.when}.{advice}")

    def missing(self) -> str:
        """Return advice if an input or an earlier observation that was read is missing."""
        for name in sorted(self.read - self.coordinates.keys()):
            value = np.asarray(self.covariates.at(name, self.n - 1))
            if value.dtype.kind == "f" and np.isnan(value).any():
                return (
                    f" s.{name} holds a missing value there. Fill it in, or say in the model what "
                    f"stands for it, as with np.nan_to_num(s.{name})."
                )
        return ""


class State:
    """The ``s`` that a model's functions receive: ``s.x`` holds the values of coordinate x.

    A function cannot alter the state through it. A grid's arrays are read-only, and particles are
    copied when they are first asked for.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        if context.ready:
            self.__dict__.update(context.ready)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        context = self._context
        if name in context.coordinates:
            value = context.coordinates[name]
            value = value.copy() if value.flags.writeable else value
        elif name in context.covariates.names():
            value = context.covariates.at(
                name, context.n - 1 if context.rows is None else context.rows
            )
        else:
            names = [*context.coordinates, *context.covariates.names()]
            raise AttributeError(f"there is no coordinate {name!r}; the model has {names}")
        context.read.add(name)
        setattr(self, name, value)
        return value
