"""One model, one series and one grid, as a Markov chain on the grid's cells."""

import math
from functools import cached_property

import numpy as np

from ..._support.arrays import Array
from ..._support.memory import require_memory
from ...model import Model, check_model
from ...model.blocks import ask_in_turn, log_likelihoods, over_steps
from ...model.calls import functions_of, log_likelihood, remember
from ...model.context import Context
from ...model.covariates import Covariates, covariates_of
from ...model.steady import as_a_shortcut, ignores_n
from ...observations import Observations
from ..axes import Grid, lay_out
from ..marginals import outline
from .likelihoods import Likelihood, Likelihoods, Scores, scores_of
from .moves import GridMove
from .start import initial_rows, start_of
from .step import Buffers, Step, Transition, Window

BLOCK_CELLS, BLOCK_STEPS = 2**15, 256  # the most that a block of steps may hold: it fits the cache


class Chain:
    """The tables that the recursion needs.

    Parameters
    ----------
    model, data, grid
    keeps_predictions : bool
        Whether to keep each prediction, and count the mass that it loses. A likelihood needs
        neither, and is quicker when the update overwrites the prediction.
    floor : float
        A mass added to every cell of every prediction. With none, a state that underflows is lost
        for good, and ℓ can only be too low; with 1e-280 it can only be too high.
    is_stepwise : bool
        Whether every step is a general one, and so has its own transitions.
    known : Covariates, optional
        The inputs and the past, in place of those that go with the data.
    """

    def __init__(
        self,
        model: Model,
        data: Observations,
        grid: Grid,
        *,
        keeps_predictions: bool = True,
        floor: float = 0.0,
        is_stepwise: bool = False,
        known: Covariates | None = None,
    ) -> None:
        check_model(model)
        self.model, self.data, self.grid = model, data, grid
        self.keeps_predictions, self.floor = keeps_predictions, floor
        self.covariates = known or covariates_of(model.table, model.past, data)
        self.is_stepwise = is_stepwise
        self.axes = lay_out(model, grid)
        self.shape = tuple(axis.cells for axis in self.axes)
        self.cells = math.prod(self.shape)
        self.is_moving = any(axis.moving for axis in self.axes)
        self.block_steps = min(max(BLOCK_CELLS // self.cells, 1), BLOCK_STEPS)
        self.reserve(densities=6)

        self._initial_rows = initial_rows(model, self.axes, grid.rule)
        self.lost_at_start = np.array([[row[0], row[-1]] for row in self._initial_rows])

        functions = [model.observation, *(f for move in model.moves for f in functions_of(move))]
        # A function that reads n may pass it on to the others, so then all are asked at each step.
        self.ignores_n = all(map(ignores_n, functions))
        self.kept: dict[str, Array] = {}  # by stage, any table that keeps every step's masses
        self._mesh: tuple[tuple[int, ...], Context] | None = None
        self._scores: Scores | None = None
        self._scores_at_once = self.ignores_n and self.block_steps > 1 and not self.is_moving
        buffers = Buffers(self.shape)
        self.moves = [GridMove(model, move, self.axes, grid.rule, buffers) for move in model.moves]
        out = buffers.next if keeps_predictions else buffers.latest
        self.likelihoods = Likelihoods(data, self.shape, out)

    def reserve(self, densities: float, extra: float = 0) -> None:
        """Refuse a run that needs more memory than there is."""
        cells = "×".join(map(str, self.shape))
        remedy = "Use fewer cells (a moving window needs fewer), or a particle filter."
        require_memory(8 * densities * self.cells + extra, f"A grid of {cells} cells", remedy)

    def room(self, stage: str, first: int, steps: int) -> Array:
        """Return an array for the masses of some steps."""
        if stage in self.kept:
            return self.kept[stage][first - 1 : first - 1 + steps]
        return np.empty((steps, *self.shape))

    @cached_property
    def initial(self) -> Array:
        """The mass of each cell at time 0."""
        return start_of(self.model, self.axes, self._initial_rows)

    def start(self, n: int = 0) -> Step:
        """Return time 0, as the step before row n of the data."""
        is_small = self.block_steps > 1  # A large grid cannot spare the memory to keep it.
        mass = self.initial if is_small else start_of(self.model, self.axes, self._initial_rows)
        window = Window((0,) * len(self.axes), (), self.lost_at_start)
        return Step(n, window, [], mass, mass, 0.0, observed=False)

    def window_after(self, last: Step) -> Window:
        """Return the window at the start of the next prediction."""
        centres = tuple(outline(m[0])[0] for m in last.marginals) if self.is_moving else ()
        return Window(last.window.loc, centres, np.zeros((len(self.axes), 2)))

    def transition(
        self, move: GridMove, n: int, window: Window, mass: Array
    ) -> tuple[Transition, Window]:
        """Return what a move does to a density at step n, and the window that follows it."""
        if not move.is_steady(window.loc):
            move.plan(self.context(n, window.loc), window.loc)
        T, window = move.transition(window, mass)
        if self.keeps_predictions:
            T.count_lost(mass, window.lost)
        if self.floor and move is self.moves[-1]:
            T = T._replace(floor=self.floor)
        return T, window

    def likelihood(self, n: int, window: Window) -> Likelihood | None:
        """Return r, the likelihood of y_n in each cell, or None if y_n is missing."""
        first = n - (n - 1) % self.block_steps
        if scores := self._at_once(first, min(first + self.block_steps, len(self.data) + 1)):
            return self.likelihoods.row(scores, n)
        context, row = self.context(n, window.loc), self.data.values[n - 1].tolist()
        return self.likelihoods.of(n, log_likelihood(self.model, context, row))

    def scores(self, first: int, stop: int) -> Scores:
        """Return the likelihoods of steps first, …, stop − 1, on a grid that does not move."""
        if scores := self._at_once(first, stop):
            return scores
        context = self.context(first, (0,) * len(self.axes))
        block = over_steps(context, np.arange(first, stop))
        rows = self.data.values[first - 1 : stop - 1]
        return scores_of(first, rows, ask_in_turn(self.model, context, block, (), rows))

    def _at_once(self, first: int, stop: int) -> Scores | None:
        """Score a block in one call to the model, unless that has ever failed."""
        held = self._scores
        is_held = held and (held.first, len(held.r)) == (first, stop - first)
        if self._scores_at_once and not is_held:
            self._scores, rows = None, self.data.values[first - 1 : stop - 1]
            context = self.context(first, (0,) * len(self.axes))
            with as_a_shortcut():
                remember(self.model.observation, context)
                logs = log_likelihoods(self.model, context, rows)
                self._scores = scores_of(first, rows, self.likelihoods.along_last_axis(logs))
            self._scores_at_once = self._scores is not None
        return self._scores

    def context(self, n: int, loc: tuple[int, ...]) -> Context:
        """Return the cells' midpoints as an open mesh, for the model's functions at step n."""
        if self._mesh is None or self._mesh[0] != loc:
            mesh = np.ix_(*(axis.points(at) for axis, at in zip(self.axes, loc, strict=True)))
            for points in mesh:
                points.flags.writeable = False  # so that s.x += 1 is an error, not a silent fault
            coordinates = {axis.name: points for axis, points in zip(self.axes, mesh, strict=True)}
            answers: dict | None = {} if self.ignores_n else None
            self._mesh = loc, Context(coordinates, self.shape, self.covariates, answers=answers)
        context = self._mesh[1]
        context.n, context.covariates = n, self.covariates
        return context
