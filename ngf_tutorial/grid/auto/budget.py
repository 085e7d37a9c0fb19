"""Trial runs, paid for from a budget. It counts operations, so every machine gets the same grid."""

import math
from collections.abc import Callable

import numpy as np

from ...laws import Normal
from ...model import Model
from ...model.calls import Action, actions, functions_of, is_steady, law_shape
from ...model.scene import Scene
from ...observations import Observations
from ..axes import Grid
from ..chain import Chain
from ..chain.weights import FOLDS
from ..running import Observer, quiet_loglik
from .layout import cells_of

OPERATIONS = 3e10  # An operation takes about a nanosecond.
LEAST_RUNS = 100  # A very long series is allowed this many runs on the first, small grid.
MOST_NUMBERS = 3e7  # in the densities or in one move's weights: a limit on memory

# The operations that one of each costs.
STEP, CELL, SHIFT = 1e5, 25, 30  # a move outside the compiled loop; a cell; a cell that is shifted
PRODUCT, SPARSE_PRODUCT = 0.15, 2  # a term of a prediction's sum
BELL_WEIGHT, OTHER_WEIGHT = 5, 400  # building a weight


class OverBudget(Exception):
    """A run would cost more than is left."""


class Budget:
    """What may still be spent on one model and one series. ``count`` is called after each run."""

    def __init__(
        self, model: Model, data: Observations, count: Callable[[], object], share: float
    ) -> None:
        self.model, self.data, self.count, self.share = model, data, count, share
        self.left = math.inf  # until the first run

    def cost(self, grid: Grid) -> float:
        """Return about how many operations a run takes, or inf if it needs too much memory."""
        if 6 * cells_of(grid) > MOST_NUMBERS:
            return math.inf
        return _operations(Chain(self.model, self.data, grid))

    def run(
        self, grid: Grid, watch: Callable[[Chain], Observer], *, keeps_predictions: bool
    ) -> float:
        """Pay for a run and return its log-likelihood. ``watch`` makes its observer."""
        cost = self.cost(grid)
        if self.left == math.inf > cost:
            self.left = max(self.share * OPERATIONS, LEAST_RUNS * cost)
        if cost > self.left or cost == math.inf:
            raise OverBudget
        self.left -= cost
        chain = Chain(self.model, self.data, grid, keeps_predictions=keeps_predictions)
        loglik = quiet_loglik(chain, watch(chain))
        self.count()
        return loglik


def _operations(chain: Chain) -> float:
    steps, scene = len(chain.data), chain.scene(1, (0,) * len(chain.axes))
    total: float = steps * CELL * chain.cells
    is_compiled = len(chain.axes) == 1 and not chain.is_moving
    for move in chain.model.moves:
        todo = actions(chain.model, move, scene)
        holds = not chain.is_moving and all(is_steady(f, scene) for f in functions_of(move))
        is_compiled &= holds
        reaches = [_reach(chain, action) for action in todo]
        for action, reach in zip(todo, reaches, strict=True):
            weights = _weights(action, scene) * (2 * FOLDS + 1 if move.within else 1)
            if weights > MOST_NUMBERS:
                return math.inf
            is_bell = action.noise is None or isinstance(action.noise, Normal)
            total += weights * (BELL_WEIGHT if is_bell else OTHER_WEIGHT) * (1 if holds else steps)
            is_narrow = reach < 75 and action.by is not None
            total += steps * chain.cells * (reach * PRODUCT + is_narrow * SHIFT)
        if len(todo) > 1:
            if 10 * chain.cells * math.prod(reaches) > 4 * MOST_NUMBERS:
                return math.inf
            total += steps * chain.cells * math.prod(reaches) * SPARSE_PRODUCT
    return total + steps * STEP * (not is_compiled) * (1 + len(chain.moves))


def _reach(chain: Chain, action: Action) -> float:
    """Return how many cells one cell's mass lands on. A bell underflows at 37σ."""
    axis = next(axis for axis in chain.axes if axis.name == action.name)
    if action.noise is None:
        return 1
    if isinstance(action.noise, Normal):
        return min(axis.cells, 2 + 75 * math.sqrt(np.max(action.noise.variance)) / axis.dx)
    return axis.cells


def _weights(action: Action, scene: Scene) -> int:
    """Return the size of an action's table: a row for each state that it tells apart."""
    here = scene.coordinates[action.name]
    jump = action.by if action.to is None else action.to - here
    shapes = [() if jump is None else jump.shape]
    if action.noise is not None:
        shapes.append(law_shape(action.noise, scene, f"The noise of {action.name!r}"))
    return math.prod(np.broadcast_shapes(*shapes)) * here.size
