"""Plain arrays for a block of steps, with which a small grid runs in the compiled loops.

====================================  =========================================
The moves                             Their table
====================================  =========================================
never change                          one kernel, or one matrix
change, and treat all cells alike     a kernel for each step
change, and have Gaussian noise       each cell's destination and variance
change in any other way               a matrix for each step
never change, but the window moves    one long kernel, and a shift for each step
====================================  =========================================

All but the first need a single axis and a single move.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._support.arrays import Array
from ...laws import Normal
from ...model.blocks import ask_in_turn, ask_moves_at_once, log_likelihoods, over_steps
from ...model.calls import actions
from ...model.context import Context
from ...model.steady import as_a_shortcut
from ..axes import Axis
from ..gaussian import gaussian_losses, matched_widths2
from ..loops import GAUSSIAN, GAUSSIAN_TRANSPOSED, KERNEL, MATRIX, TINY, Table
from .chain import Chain
from .likelihoods import Scores, scores_of
from .moves import as_jump
from .operators import AxisOperator, Convolution, Matrix, Operator, bands_of
from .plans import Plan, operators_for, plan_for
from .weights import without_round_off

LONGEST_AXIS = 2048  # Beyond this a matrix is not worth copying: a step's time is all in its sums.
MOST_CELLS_COMBINED = 300  # Beyond this, several moves are quicker one by one.
MOST_WEIGHTS = 2**21  # in one block's matrices
NO_BANDS = np.zeros((1, 1, 2), int)


@dataclass
class Transitions:
    """The transitions of a block's steps.

    ``exits`` holds each cell's chances of leaving the grid, indexed [step, cell, axis, side].
    """

    forward: Table
    exits: Array | None = None
    aim: float = 0.0  # how many cells a moving window expects the state to go at each step

    @cached_property
    def backward(self) -> Table:
        """The transposes."""
        kind, weights, bands, shifts, _ = self.forward
        if kind == KERNEL:  # q[j − i]
            return Table(kind, weights[..., ::-1].copy(), -bands[..., ::-1].copy(), -shifts, 0.0)
        if kind == MATRIX:
            return _of_matrices(weights[..., : weights.shape[1]].swapaxes(1, 2), 0.0)
        return Table(GAUSSIAN_TRANSPOSED, weights, bands, shifts, 0.0)

    def lost(self, masses: Array, predicted: Array) -> Array:
        """Return what each step loses along each axis, given its masses before and after."""
        kind, weights, _, shifts, _ = self.forward
        steps, k = masses.shape
        if kind == GAUSSIAN:
            totals = masses.sum(axis=1) - predicted.sum(axis=1)
            return gaussian_losses(weights[:, 0], weights[:, 1], masses, totals)[:, None]
        assert self.exits is not None
        exits = self.exits.reshape(*self.exits.shape[:2], -1)
        if exits.shape[1] > k:  # A long kernel's, for sources from −k to 2k cells along the window.
            exits = exits[0, k + np.arange(k) - shifts[:, None]]
        lost = masses @ exits[0] if len(exits) == 1 else masses[:, None] @ exits
        return lost.reshape(steps, -1, 2)


class Tables:
    """Makes a chain's tables. Once it has failed, it leaves the rest to the general step."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.has_failed = chain, chain.block_steps == 1 or chain.is_stepwise
        # A moving window's next strip: its length, and its slope beyond what the move explains.
        self.strip_steps, self.drift = 64, 0.0
        self._steady: tuple[list[int], Transitions | None] = [], None

    def between(
        self, first: int, stop: int, loc: tuple[int, ...]
    ) -> tuple[Transitions, Scores | None] | None:
        """Return the transitions of steps first, …, stop − 1, and a fixed grid's likelihoods."""
        with as_a_shortcut():
            moves, scores = (None, None) if self.has_failed else self._tables(first, stop, loc)
            if moves:
                return moves, scores
        self.has_failed = True
        return None

    def _tables(
        self, first: int, stop: int, loc: tuple[int, ...]
    ) -> tuple[Transitions | None, Scores | None]:
        chain = self.chain
        context, rows = chain.context(first, loc), chain.data.values[first - 1 : stop - 1]
        are_steady = all([move.plan(context, loc) for move in chain.moves])
        if chain.is_moving:
            return self._of_window(stop - first) if are_steady and chain.ignores_n else None, None
        if are_steady and chain.ignores_n:
            steady = self._of_steady_moves()
            return steady, chain.scores(first, stop) if steady else None
        if chain.ignores_n and len(chain.axes) + len(chain.moves) > 2:
            return None, None

        block = over_steps(context, np.arange(first, stop))
        if chain.ignores_n:
            try:
                ask_moves_at_once(chain.model, block)
            except Exception:
                unseen = np.full_like(rows, np.nan)  # since the observation can be asked at once
                ask_in_turn(chain.model, context, block, chain.model.moves, unseen)
            scores = chain.scores(first, stop)
        else:
            logs = ask_in_turn(chain.model, context, block, chain.model.moves, rows)
            scores = scores_of(first, rows, logs)
        axes = [Axis("", 0, stop - first, stop - first, (True, True), discrete=True), *chain.axes]
        plans = [
            plan_for(move, as_jump(action, block), axes, block)
            for move in chain.model.moves
            for action in actions(chain.model, move, block)
        ]
        if all(plan.shape[0] == 1 for plan in plans):
            return self._of_steady_moves(), scores
        is_single = len(chain.axes) == len(plans) == 1
        return self._of_changing_move(plans[0], axes) if is_single else None, scores

    def _of_steady_moves(self) -> Transitions | None:
        chain = self.chain
        editions = [move.edition for move in chain.moves]
        if editions == self._steady[0] and self._steady[1]:
            return self._steady[1]
        operators = [operator for move in chain.moves for operator in move.operators()]
        only = operators[0] if len(operators) == 1 == len(chain.axes) else None
        if not all(operator.is_linear for operator in operators):
            return None
        if only and (isinstance(only, Convolution) or chain.cells <= LONGEST_AXIS):
            self._steady = editions, _of_operator(only, chain.floor)
        elif chain.cells <= min(MOST_CELLS_COMBINED, len(chain.data) / 2):  # a step for each cell
            matrix, exits = whole_matrix(chain)
            table = _of_matrices(matrix.T[None], chain.floor)
            self._steady = editions, Transitions(table, exits[None])
        return self._steady[1] if editions == self._steady[0] else None

    def _of_changing_move(self, plan: Plan, axes: list[Axis]) -> Transitions | None:
        chain, (steps, k) = self.chain, (axis.cells for axis in axes)
        move, is_matrix = chain.model.moves[0], plan.shape[1] > 1
        is_gaussian = type(plan.law) is Normal and plan.law.point_mass() is False
        if is_matrix and is_gaussian and chain.grid.rule == "point" and not move.within:
            weights = np.empty((steps, 2, k))
            weights[:, 0] = without_round_off((np.arange(k) + plan.jump).ravel()).reshape(-1, k)
            variances = np.atleast_2d(plan.law.variance / axes[1].dx ** 2)
            weights[:, 1] = matched_widths2(variances.ravel()).reshape(variances.shape)
            return Transitions(Table(GAUSSIAN, weights, NO_BANDS, np.zeros(1, int), chain.floor))
        if (is_matrix or move.within) and steps * k * k > MOST_WEIGHTS:
            return None
        (operator,) = operators_for(move, [plan], (0,), axes, chain.grid.rule)
        return _of_operator(operator, chain.floor) if operator.is_linear else None

    def _of_window(self, steps: int) -> Transitions | None:
        chain, (axis, *others) = self.chain, self.chain.axes
        if others or len(chain.moves) > 1 or chain.data.series or chain.moves[0].steady_at:
            return None
        (plan,), k = chain.moves[0].plans, axis.cells
        if self._steady[1] is None:
            # The window goes up to half its width further than expected, or less far.
            longer = replace(axis, high=axis.low + 2 * k * axis.dx, cells=2 * k)
            move, aim = chain.moves[0].move, plan.aim.item()
            (operator,) = operators_for(move, [plan], (round(aim),), [longer], chain.grid.rule)
            if not isinstance(operator, Convolution):
                return None
            row = operator.rows.ravel()
            exits = np.stack([row.cumsum()[3 * k - 1 :: -1], row[::-1].cumsum()[: 3 * k]], axis=-1)
            table = _of_operator(operator, chain.floor).forward
            self._steady = [], Transitions(table, exits[None], aim)
        window = self._steady[1]
        assert window is not None
        return replace(window, forward=window.forward._replace(shifts=np.zeros(steps, int)))

    def strip(self, first: int, origins: Array, width: int) -> Scores | None:
        """Return the likelihoods of some steps, each on so many cells from its own origin."""
        chain, axis = self.chain, self.chain.axes[0]
        points = {axis.name: axis.points(origins[:, None], width)}
        points[axis.name].flags.writeable = False
        context = Context(points, (width,), chain.covariates, first)
        rows = chain.data.values[first - 1 : first - 1 + len(origins)]
        with as_a_shortcut():  # The model may fail beyond the window.
            logs = log_likelihoods(chain.model, context, rows, points)
            return scores_of(first, rows, np.broadcast_to(logs, (len(rows), width)))
        self.has_failed = True
        return None


def _of_matrices(matrices: Array, floor: float) -> Table:
    steps, k, _ = matrices.shape
    bands = bands_of(matrices.reshape(-1, k), np.tile(np.arange(k), steps)).reshape(-1, k, 2)
    # Rows that start on a cache line, of 8 numbers, are read up to half as fast again.
    width = k + -k % 8
    memory = np.zeros(steps * k * width + 8)
    padded = memory[-memory.ctypes.data // 8 % 8 :][: steps * k * width].reshape(steps, k, width)
    padded[..., :k] = matrices
    return Table(MATRIX, padded, bands, np.zeros(1, int), floor)


def _of_operator(operator: Operator, floor: float) -> Transitions:
    """Return the table of an operator along the last axis. Any axis before it counts the steps."""
    assert isinstance(operator, Convolution | Matrix)
    k = operator.cells
    exits = operator.exits.reshape(-1, k, 1, 2)
    if isinstance(operator, Matrix):
        matrices = operator.matrices.reshape(-1, k, k).swapaxes(1, 2)
        return Transitions(_of_matrices(matrices, floor), exits)
    kernels, bands, _ = operator.forward
    table = Table(KERNEL, kernels[:, None], bands[:, None], np.zeros(1, int), floor)
    return Transitions(table, exits)


def whole_matrix(chain: Chain) -> tuple[Array, Array]:
    """Return the step that was planned last as a matrix [source, destination], and its exits."""
    operators = [operator for move in chain.moves for operator in move.operators()]
    if len(operators) == 1 == len(chain.axes) and isinstance(only := operators[0], AxisOperator):
        return only.matrices, only.exits[:, None]
    matrix, exits = np.eye(chain.cells), np.zeros((chain.cells, len(chain.axes), 2))
    for row, lost in zip(matrix, exits, strict=True):  # Follow each cell's mass through the moves.
        mass = row.reshape(chain.shape)
        for operator in operators:
            if chain.keeps_predictions:
                operator.count_lost(mass, lost)
            mass = operator.apply(mass)
        row[:] = np.where(mass > TINY, mass, 0.0).ravel()
    return matrix, exits
