"""The non-Gaussian filter and smoother, for any number of axes.

A density is an array of cell masses with one dimension for each coordinate. A step *predicts*, by
applying each move's operator in turn, and *updates*, by Bayes' rule. The smoother goes back through
the same operators, transposed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from .._support.memory import require_memory
from ..laws import Array
from ..model import Model, State, check_model
from ..observations import Observations
from . import loops
from .axes import Grid, lay_out
from .moves import GridMove, Plan
from .operators import row_of_line
from .weights import initial_row

HISTORY_BYTES = 256e6  # A smoother keeps a longer history than this as checkpoints.
OUTLIER = 1e-30  # A scaled C_n below this would cost the product too many of its small values.


class ImpossibleData(ValueError):
    """An observation has probability zero on every cell that the state can be in."""


@dataclass(slots=True)
class Step:
    """Everything the recursion knows at time n."""

    n: int
    loc: tuple[int, ...]  # LOC_n: how many cells each axis's window has moved since time 0
    predicted: Array
    filtered: Array
    marginals: list[Array]  # of filtered, one for each axis
    loglik: float
    observed: bool
    lost: Array  # for each axis, the predicted mass that lies below the grid, and above it
    moves: list[tuple[Plan, int]]  # each move's plan, and the cells by which its window moved
    underflowed: bool = False


def marginals_of(mass: Array) -> list[Array]:
    """Return the marginal masses along each axis."""
    if mass.ndim == 1:
        return [mass]
    rest, last = loops.line_and_column_sums(mass.reshape(-1, mass.shape[-1]))
    return [*marginals_of(rest.reshape(mass.shape[:-1])), last]


def update(
    predicted: Array, log_likelihood: Array, *, in_place: bool = False
) -> tuple[Array, float, bool]:
    """Apply Bayes' rule: return the filtered masses, log C_n, and whether underflow spoilt them."""
    shape, k = predicted.shape, predicted.shape[-1]
    if log_likelihood.ndim < len(shape) or log_likelihood.shape[-1] < k:
        log_likelihood = log_likelihood + np.zeros((1,) * (len(shape) - 1) + (k,))
    filtered = predicted if in_place else np.empty(shape)
    rows = row_of_line(log_likelihood.shape[:-1], shape[:-1])
    peak, total = loops.bayes_update(
        predicted.reshape(-1, k),
        log_likelihood.reshape(-1, k),
        rows,
        OUTLIER,
        filtered.reshape(-1, k),
    )
    if total > OUTLIER:
        return filtered, peak + math.log(total), False
    # After an outlier, prediction and likelihood meet only in their tails: multiply in logarithms.
    log_product = np.full(shape, -np.inf)
    np.log(predicted, out=log_product, where=predicted > loops.TINY)
    log_product += log_likelihood
    best = log_product.argmax()
    if (peak := float(log_product.flat[best])) == -math.inf:
        return predicted, peak, False
    product = np.exp(log_product - peak)
    return product / product.sum(), peak + math.log(product.sum()), predicted.flat[best] < 1e-250


class Recursion:
    """One model, one series and one grid.

    ``keeps_predictions`` keeps each prediction, and counts the mass that it loses. A likelihood
    needs neither, and is quicker when each step overwrites the last.
    ``is_tested`` says that a wider grid is already known to give the same likelihood.
    """

    def __init__(
        self,
        model: Model,
        data: Observations,
        grid: Grid,
        *,
        keeps_predictions: bool = True,
        is_tested: bool = False,
    ) -> None:
        check_model(model)
        self.model, self.data, self.grid = model, data, grid
        self.keeps_predictions, self.is_tested = keeps_predictions, is_tested
        self.axes = lay_out(model, grid)
        self.shape = tuple(axis.cells for axis in self.axes)
        self.moves = [GridMove(move, self.axes, grid.rule) for move in model.moves]
        self.overwrites = bool(self.moves) and not keeps_predictions
        self.any_moving = any(axis.moving for axis in self.axes)
        self.bytes = 8 * math.prod(self.shape)
        self.reserve(densities=6)
        self._spare = np.empty(self.shape), np.empty(self.shape)
        self._state: tuple[tuple[int, ...], State] | None = None

    def reserve(self, densities: float, extra: float = 0) -> None:
        """Refuse a run that needs more memory than there is."""
        cells = "×".join(map(str, self.shape))
        remedy = "Use fewer cells (a moving window needs fewer), or a particle filter."
        require_memory(densities * self.bytes + extra, f"A grid of {cells} cells", remedy)

    def state(self, loc: tuple[int, ...]) -> State:
        """Return the cells' midpoints as an open mesh, for the model's functions."""
        if self._state is None or self._state[0] != loc:
            mesh = np.ix_(*(axis.points(at) for axis, at in zip(self.axes, loc, strict=True)))
            for points in mesh:
                points.flags.writeable = False  # so that s.x += 1 is an error, not a silent fault
            names = (axis.name for axis in self.axes)
            self._state = loc, State(dict(zip(names, mesh, strict=True)), self.shape)
        return self._state[1]

    def _other_spare(self, mass: Array) -> Array:
        """Moves pass the density between two arrays, as fresh memory costs as much as a move."""
        return self._spare[1] if mass is self._spare[0] else self._spare[0]

    def start(self) -> Step:
        """Return time 0, which holds the initial law."""
        rows = [initial_row(self.model.initial[a.name], a, self.grid.rule) for a in self.axes]
        mass = reduce(np.multiply.outer, [row[1:-1] for row in rows]).copy()
        lost = np.array([[row[0], row[-1]] for row in rows])
        return Step(0, (0,) * len(rows), mass, mass, marginals_of(mass), 0.0, False, lost, [])

    def advance(self, last: Step) -> Step:
        """Return the step after this one."""
        n, loc, mass, moves = last.n + 1, last.loc, last.filtered, []
        # Mass lost from a prediction stays lost until an observation rules it out.
        lost = last.lost * (not last.observed) if self.keeps_predictions else last.lost
        centres = [loops.outline(m)[0] for m in last.marginals] if self.any_moving else []
        for move in self.moves:
            plan, shift, a = move.plan(self.state(loc), n), 0, move.number
            if move.axis.moving:
                centres[a] += move.expected_jump(plan, mass)
                shift = round(centres[a] - (move.axis.cells - 1) / 2)
                centres[a] -= shift
                loc = (*loc[:a], loc[a] + shift, *loc[a + 1 :])
            operator = move.operator(plan, shift)
            if self.keeps_predictions:
                lost[a] += operator.lost(mass)
            is_kept = self.keeps_predictions and move is self.moves[-1]
            mass = operator.apply(mass, None if is_kept else self._other_spare(mass))
            moves.append((plan, shift))

        row = self.data.values[n - 1].tolist()
        log_likelihood = self.model._log_likelihood(self.state(loc), n, row)
        if log_likelihood is None:
            return Step(n, loc, mass, mass, marginals_of(mass), 0.0, False, lost, moves)
        filtered, term, underflowed = update(mass, log_likelihood, in_place=self.overwrites)
        if term == -math.inf:
            raise ImpossibleData(
                f"The observation at {self.data.when(n)} has probability zero on this grid. Either "
                "the model cannot produce it, or the grid is too narrow or too coarse to hold a "
                "state that can. Check the value, widen the grid, or use noise with longer tails."
            )
        marginals = marginals_of(filtered)
        return Step(n, loc, mass, filtered, marginals, term, True, lost, moves, underflowed)

    def forward(self, step: Step, until: int | None = None) -> Iterator[Step]:
        """Yield the steps that follow this one."""
        for _ in range(step.n, len(self.data) if until is None else until):
            step = self.advance(step)
            yield step

    def backward(self, forward: Iterator[Step]) -> Iterator[Step]:
        """Run a forward pass from time 0, and return its steps in reverse, down to time 1.

        A long history is cut into about √(2N) stretches, and only their starts are kept. Each
        stretch is computed again when its turn comes, which gives the same numbers.
        """
        steps = len(self.data)
        fits = 2 * steps * self.bytes <= HISTORY_BYTES
        length = steps if fits else math.ceil(math.sqrt(steps / 2))
        self.reserve(densities=steps / length + 2 * length + 6)
        last_start = (steps - 1) // length * length
        checkpoints, stretch = [self.start()] if last_start else [], []
        for step in forward:
            if step.n > last_start:
                stretch.append(step)
            elif step.n % length == 0 and step.n < last_start:
                checkpoints.append(replace(step, predicted=step.filtered))
        return self._unwind(checkpoints, stretch, length)

    def _unwind(self, checkpoints: list[Step], stretch: list[Step], length: int) -> Iterator[Step]:
        while stretch:
            yield stretch.pop()
            if not stretch and checkpoints:
                until = checkpoints[-1].n + length
                stretch = list(self.forward(checkpoints.pop(), until))

    def smooth(self, backward: Iterator[Step]) -> Iterator[tuple[Step, Array]]:
        """Yield each step with its smoothed masses, s_n = f_n · Tᵀ(s_{n+1} / p_{n+1}).

        The masses are overwritten when the next step is asked for.
        """
        message = None  # None until we have passed an observation: then s_n = f_n
        for step in backward:
            smoothed = step.filtered
            if message is not None:
                smoothed = np.multiply(message, smoothed, out=message)
            yield step, smoothed
            if step.n > 1 and (step.observed or message is not None):
                message = np.empty(self.shape) if message is None else message
                loops.ratio(smoothed.ravel(), step.predicted.ravel(), message.ravel())
                for move, (plan, shift) in zip(self.moves[::-1], step.moves[::-1], strict=True):
                    out = None if move is self.moves[0] else self._other_spare(message)
                    message = move.operator(plan, shift).apply(message, out, transposed=True)
            del step, smoothed  # free them before the next stretch is computed
