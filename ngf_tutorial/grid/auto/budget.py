"""What a call may spend, and what a run costs. Both count operations, so every machine agrees."""

import math
import numbers
from collections.abc import Callable

import numpy as np

from ...laws import Normal
from ..chain import Chain
from ..chain.plans import Plan
from ..chain.shift import sharp_share
from ..chain.tables import LONGEST_AXIS
from ..chain.weights import FOLDS

OPERATIONS = 6e10  # The default budget. An operation takes about a nanosecond.
LONG_SERIES = 10_000  # Beyond this many steps, the budget grows in proportion.
MOST_NUMBERS = 3e7  # in the densities or in one move's weights: a limit on memory

# The operations that one of each costs, from profiles of the benchmarks.
RUN, CELL = 4e5, 12  # setting a run up; scoring and updating one cell
GENERAL_STEP, PYTHON_CALL = 4e4, 5e3  # a move outside the compiled loop; calling the model
SHIFTED_CELL, PRODUCT, SPARSE_PRODUCT = 15, 0.1, 2  # interpolating; a term of a prediction's sum
GAUSSIAN_WEIGHT, OTHER_WEIGHT = 2, 300  # building a weight
DENSE = 3  # a term of a matrix product that skips no zeros, in those terms
UNDERFLOW_SDS = 75  # the width of a Gaussian kernel


class OverBudget(Exception):
    """A run would cost more than is left."""


class Budget:
    """The operations that may still be spent. ``count`` is called for each run."""

    def __init__(self, operations: float, count: Callable[[], object] = lambda: None) -> None:
        self.left, self.count = operations, count
        self._whole: Budget | None = None

    def part(self, operations: float) -> Budget:
        """Return an allowance for one task, whose spending counts here too."""
        part = Budget(operations, self.count)
        part._whole = self
        return part

    def spend(self, operations: float) -> None:
        """Pay for a run, or raise :class:`OverBudget`."""
        if operations == math.inf == self.left:
            return  # With no limit, memory is the run's own concern.
        if operations > self.left:
            raise OverBudget
        budget: Budget | None = self
        while budget:
            budget.left, budget = budget.left - operations, budget._whole
        self.count()


def operations_allowed(multiple: float, steps: int) -> float:
    """Return what the argument ``budget`` stands for."""
    check_positive(multiple, "budget")
    return multiple * OPERATIONS * max(1, steps / LONG_SERIES)


def check_positive(value: float, name: str) -> None:
    """Refuse an argument that is not a positive number."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}.")


def operations_of(chain: Chain) -> float:
    """Return about what a likelihood costs, or inf if its weights need too much memory."""
    steps, loc = len(chain.data), (0,) * len(chain.axes)
    for n in sorted({1, min(2, steps), (steps + 1) // 2, steps}):  # to see which moves change
        for move in chain.moves:
            move.plan(chain.context(n, loc), loc)
    once, each_step = RUN, CELL * chain.cells * (1.0 + chain.is_moving)
    is_compiled = len(chain.axes) == 1 and chain.block_steps > 1
    for move in chain.moves:
        needed = range(len(loc)) if move.steady_at is None else move.steady_at
        follows = bool(move.functions) and any(chain.axes[a].moving for a in needed)
        changes, reaches = move.edition > 1 or follows, [_reach(chain, plan) for plan in move.plans]
        is_compiled &= not follows and not (changes and len(chain.moves) > 1)
        each_step += PYTHON_CALL * len(move.functions) * (not chain.ignores_n)
        for plan, reach in zip(move.plans, reaches, strict=True):
            k, is_kernel = chain.axes[plan.number].cells, plan.shape[plan.number] == 1
            weights = math.prod(plan.shape) * k
            if move.move.within:
                weights *= 2 * FOLDS * (k if is_kernel else 1)
            if weights > MOST_NUMBERS:
                return math.inf
            is_gaussian = plan.law is None or isinstance(plan.law, Normal)
            building = weights * (GAUSSIAN_WEIGHT if is_gaussian else OTHER_WEIGHT)
            is_shift = is_kernel and bool(
                (plan.jump % 1).any() and sharp_share(plan.law, chain.axes[plan.number].dx).any()
            )
            is_compiled &= not is_shift
            if not is_kernel and (len(loc) > 1 or k > LONGEST_AXIS):
                reach = DENSE * k
            once += building
            each_step += building * changes + chain.cells * (
                reach * PRODUCT + is_shift * SHIFTED_CELL
            )
        if len(reaches) > 1:
            if chain.cells * math.prod(reaches) > MOST_NUMBERS / 2:
                return math.inf
            each_step += chain.cells * math.prod(reaches) * SPARSE_PRODUCT
    return once + steps * (each_step + GENERAL_STEP * (not is_compiled) * (1 + len(chain.moves)))


def _reach(chain: Chain, plan: Plan) -> float:
    """Return how many cells one cell's mass lands on."""
    axis = chain.axes[plan.number]
    if isinstance(plan.law, Normal):
        return min(axis.cells, 2 + UNDERFLOW_SDS * math.sqrt(np.max(plan.law.variance)) / axis.dx)
    return 1 if plan.law is None else axis.cells
