"""What passes between the chain and the recursion at each step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..marginals import marginals_of
from .operators import Operator
from .plans import Plan


class Window(NamedTuple):
    """Where the grid lies, and what the present prediction has sent off it."""

    loc: tuple[int, ...]  # LOC_n: how many cells each axis has moved since time 0
    centres: tuple[float, ...]  # the predicted mean along each axis, in cells, if any axis moves
    lost: Array  # for each axis, the mass sent below the grid, and above it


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


class Transition(NamedTuple):
    """One move at one step. Its weights are fetched when needed, so a smoother can keep many."""

    operators: Callable[[], list[Operator]]
    buffers: Buffers
    plans: list[Plan]
    floor: float = 0.0  # added to every cell, to find out what underflow cost

    def apply(self, mass: Array) -> Array:
        """Return T f."""
        for operator in self.operators():
            mass = operator.apply(mass, self.buffers.next())
        return np.add(mass, self.floor, out=mass) if self.floor else mass

    def apply_transposed(self, ratio: Array) -> Array:
        """Return the product with T's transpose."""
        for operator in reversed(self.operators()):
            ratio = operator.apply(ratio, self.buffers.next(), transposed=True)
        return ratio

    def count_lost(self, mass: Array, lost: Array) -> None:
        """Add the mass that T sends off the grid to ``lost``."""
        for operator in self.operators():
            operator.count_lost(mass, lost)


@dataclass(slots=True)
class Step:
    """Everything that the recursion knows at time n."""

    n: int
    window: Window
    transitions: list[Transition]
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
