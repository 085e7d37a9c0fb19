"""What passes between the chain and the recursion at each step."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...laws import Array
from ..marginals import marginals_of

if TYPE_CHECKING:
    from .moves import Transition


class Window(NamedTuple):
    """Where the grid lies, and what the present prediction has sent off it."""

    loc: tuple[int, ...]  # LOC_n: how many cells each axis has moved since time 0
    centres: tuple[float, ...]  # the predicted mean along each axis, in cells, if any axis moves
    lost: Array  # for each axis, the mass sent below the grid, and above it


@dataclass(slots=True)
class Step:
    """Everything that the recursion knows at time n."""

    n: int
    window: Window
    transitions: list["Transition"]
    predicted: Array
    filtered: Array
    loglik: float
    observed: bool
    _marginals: list[Array] | None = None

    @property
    def marginals(self) -> list[Array]:
        """The filtered masses along each axis, each as a table of one row."""
        if self._marginals is None:
            self._marginals = marginals_of(self.filtered[None])
        return self._marginals


class Buffers:
    """Two arrays between which a density passes, as fresh memory costs as much as a move."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._latest, self._spare = np.empty(shape), np.empty(shape)

    def next(self) -> Array:
        """Return the array that does not hold the latest density."""
        self._latest, self._spare = self._spare, self._latest
        return self._latest

    def latest(self) -> Array:
        """Return the array that holds the latest density, to overwrite it."""
        return self._latest
