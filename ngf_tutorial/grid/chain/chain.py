"""One model, one series and one grid, as a Markov chain on the grid's cells."""

import math

import numpy as np

from ..._support.memory import require_memory
from ...laws import Array
from ...model import Model, check_model
from ...model.calls import functions_of
from ...model.known import Known, known_beside
from ...model.scene import Scene
from ...model.steady import may_pass_on_n
from ...observations import Observations
from ..axes import Grid, lay_out
from ..marginals import outline
from .likelihoods import Likelihood, Likelihoods
from .moves import Floor, GridMove, Transition
from .start import initial_rows, start_of
from .step import Buffers, Step, Window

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
    known : Known, optional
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
        known: Known | None = None,
    ) -> None:
        check_model(model)
        self.model, self.data, self.grid = model, data, grid
        self.keeps_predictions, self.floor = keeps_predictions, floor
        self.known = known or known_beside(model.table, model.past, data)
        self.axes = lay_out(model, grid)
        self.shape = tuple(axis.cells for axis in self.axes)
        self.cells = math.prod(self.shape)
        self.is_moving = any(axis.moving for axis in self.axes)
        self.block_steps = min(max(BLOCK_CELLS // self.cells, 1), BLOCK_STEPS)
        self.reserve(densities=6)

        self._initial_rows = initial_rows(model, self.axes, grid.rule)
        self.lost_at_start = np.array([[row[0], row[-1]] for row in self._initial_rows])

        functions = [model.observation, *(f for move in model.moves for f in functions_of(move))]
        self.remembers = not may_pass_on_n(functions)
        self._mesh: tuple[tuple[int, ...], Scene] | None = None
        buffers = Buffers(self.shape)
        self.moves: list[GridMove | Floor] = [
            GridMove(model, move, self.axes, grid.rule, buffers) for move in model.moves
        ]
        if floor:
            self.moves.append(Floor(floor, buffers))
        self.likelihoods = Likelihoods(self, buffers.next if keeps_predictions else buffers.latest)

    def reserve(self, densities: float, extra: float = 0) -> None:
        """Refuse a run that needs more memory than there is."""
        cells = "×".join(map(str, self.shape))
        remedy = "Use fewer cells (a moving window needs fewer), or a particle filter."
        require_memory(8 * densities * self.cells + extra, f"A grid of {cells} cells", remedy)

    def start(self) -> Step:
        """Return time 0, which holds the initial law."""
        mass = start_of(self.model, self.axes, self._initial_rows)
        window = Window((0,) * len(self.axes), (), self.lost_at_start)
        return Step(0, window, [], mass, mass, 0.0, observed=False)

    def window_after(self, last: Step) -> Window:
        """Return the window at the start of the next prediction."""
        centres = tuple(outline(m[0])[0] for m in last.marginals) if self.is_moving else ()
        return Window(last.window.loc, centres, np.zeros((len(self.axes), 2)))

    def transition(
        self, move: GridMove | Floor, n: int, window: Window, mass: Array
    ) -> tuple[Transition, Window]:
        """Return what a move does to a density at step n, and the window that follows it."""
        T, window = move.transition(self.scene(n, window.loc), window, mass)
        if self.keeps_predictions:
            T.count_lost(mass, window.lost)
        return T, window

    def likelihood(self, n: int, window: Window) -> Likelihood | None:
        """Return r, the likelihood of y_n in each cell, or None if y_n is missing."""
        return self.likelihoods.at(n, window.loc)

    def scene(self, n: int, loc: tuple[int, ...]) -> Scene:
        """Return the cells' midpoints as an open mesh, for the model's functions at step n."""
        if self._mesh is None or self._mesh[0] != loc:
            mesh = np.ix_(*(axis.points(at) for axis, at in zip(self.axes, loc, strict=True)))
            for points in mesh:
                points.flags.writeable = False  # so that s.x += 1 is an error, not a silent fault
            coordinates = {axis.name: points for axis, points in zip(self.axes, mesh, strict=True)}
            answers: dict | None = {} if self.remembers else None
            self._mesh = loc, Scene(coordinates, self.shape, self.known, answers=answers)
        scene = self._mesh[1]
        scene.n, scene.known = n, self.known
        return scene
