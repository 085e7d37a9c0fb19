"""The most probable path, by Viterbi's algorithm: the filter with each sum replaced by a maximum.

    δ_n(i) = log r_i + max_j [δ_{n−1}(j) + log T_ij]

Here T is a whole step's matrix, which sums over whatever lies between the step's moves.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._support.arrays import Array
from .._support.compiled import compiled
from .._support.memory import require_memory
from .._support.messages import warn
from .._support.tracebacks import brief_errors
from ..model import Model
from ..observations import Observations, as_observations, split
from .auto.layout import Layout, stretched
from .auto.runs import Wanted
from .auto.survey import ROOM
from .axes import Axis, Grid, lay_out
from .chain import Chain
from .chain.tables import whole_matrix
from .checked import CheckedRun
from .results import GridMarginal, GridWarning
from .running import Recorder

MOST_CELLS = 4000  # whose matrix takes 128 MB
TOLERANCE = 0.1  # in smoothed standard deviations
REACH = 1e-6  # An automatic grid leaves out this much of each smoothed density, on each side.


@brief_errors
def most_probable_path(model: Model, y: Any, grid: Grid | None = None) -> Any:
    """Return the path x_1, …, x_N that maximises p(x_{1:N} | Y_{1:N}).

    It can differ from the most probable state at each time, since those may make an impossible
    path. For a linear Gaussian model it is the smoothed mean.

    Parameters
    ----------
    model : Model
    y : array-like, shape (N,) or (N, columns); or a dict of several series
    grid : Grid, optional
        A fixed grid of at most 4,000 cells in all. By default one is chosen.

    Returns
    -------
    pandas.DataFrame, or a dict of them for several series
        With y's index, and a column for each coordinate.

    Warns
    -----
    GridWarning
        If with cells of half the size the path moves by more than a cell, and by more than a tenth
        of the smoothed standard deviation. A grid can have an exact log-likelihood and still fail.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> model = ngf.Model(
    ...     {"z": ngf.Categorical(probabilities=[0.5, 0.5])},
    ...     [ngf.Move("z", transition=[[0.9, 0.1], [0.1, 0.9]])],
    ...     lambda s, n: ngf.Normal(mean=2 * s.z, var=1),
    ... )
    >>> ngf.most_probable_path(model, [0, 1.2, 0, 2, 3, 0.8, 2])["z"].tolist()
    [0, 0, 0, 1, 1, 1, 1]
    """
    data, is_chosen = as_observations(y), grid is None
    if grid is not None:
        _require_small(model, grid)
    run = CheckedRun(model, data, grid, None, Wanted(("smoothed",)))
    run.error_after(backward=[recorder := Recorder(run.chain, ["smoothed"])])
    smoothed, grid, layout = recorder.finish("smoothed"), run.chain.grid, Layout(model, data)
    if is_chosen:
        ranges = {axis.name: _extent(smoothed[axis.name], axis) for axis in layout.axes(grid)}
        _require_small(model, grid := layout.covering(layout.grid(grid.axes), ranges))
    path, real = _viterbi(model, data, grid), sorted(set(grid.axes) - layout.whole)
    while real:
        fits = _cells(model, finer := layout.finer(grid, real, 2)) <= MOST_CELLS
        other = _viterbi(model, data, finer if fits else layout.finer(grid, real, 0.5))
        moved, goes_on = (path - other)[real].abs(), is_chosen and fits
        widths = {axis.name: axis.dx * (not goes_on) for axis in layout.axes(grid)}
        allowed = {name: np.maximum(TOLERANCE * smoothed[name].sd, widths[name]) for name in real}
        excess = moved / pd.DataFrame(allowed, path.index)
        name, row = str(excess.max().idxmax()), int(excess.max(axis=1).argmax())
        if goes_on:
            grid, path = finer, other
        if excess[name].iloc[row] <= 1:
            break
        if not goes_on:
            warn(
                f"The path of {name!r} may be wrong by {moved[name].iloc[row]:.2g} at "
                f"{data.when(row + 1)}, since it moved that far with cells of another size. Give "
                f"that axis more cells than in {grid}, or a narrower range.",
                GridWarning,
            )
            break
    return split(path, data)


def _extent(smoothed: GridMarginal, axis: Axis) -> tuple[float, float]:
    ends = smoothed.quantile([REACH, 1 - REACH])
    ends = ends[np.isfinite(ends)]
    return stretched(ends.min() - axis.discrete, ends.max() + axis.discrete, ROOM)


def _cells(model: Model, grid: Grid) -> int:
    return int(np.prod([axis.cells for axis in lay_out(model, grid)], dtype=float))


def _require_small(model: Model, grid: Grid) -> None:
    if _cells(model, grid) > MOST_CELLS or grid.moving:
        raise ValueError(
            f"The most probable path needs a whole step's matrix, and so a fixed grid of at most "
            f"{MOST_CELLS:,} cells in all, not {grid}. Give a smaller one, or use sample_paths."
        )


def _viterbi(model: Model, data: Observations, grid: Grid) -> pd.DataFrame:
    chain = Chain(model, data, grid, keeps_predictions=False)
    require_memory(
        2 * len(data) * chain.cells, f"A path of {len(data):,} steps", "Use fewer cells."
    )
    loc, editions, window = (0,) * len(chain.axes), None, chain.start().window
    delta, sources = np.zeros(chain.cells), np.empty((len(data), chain.cells), np.int16)
    for n in range(1, len(data) + 1):
        for move in chain.moves:
            move.plan(chain.context(n, loc), loc)
        with np.errstate(divide="ignore"):
            if editions != (editions := [move.edition for move in chain.moves]):
                T = whole_matrix(chain)[0]
                log_T = np.log(T)
            if data.starts[n - 1]:  # x_0 is no part of the path, so it is summed over.
                sources[n - 1], delta = delta.argmax(), np.log(chain.initial.ravel() @ T)
            else:
                delta = _best_arrivals(delta, log_T, sources[n - 1])
        if r := chain.likelihood(n, window):
            delta += np.broadcast_to(r.logs, chain.shape).ravel()
        if delta.max() == -np.inf:
            raise chain.likelihoods.impossible(n)
    cells = [int(delta.argmax())]
    for row in sources[:0:-1]:
        cells.append(int(row[cells[-1]]))
    places = zip(chain.axes, np.unravel_index(cells[::-1], chain.shape), strict=True)
    columns = {axis.name: axis.points()[at] for axis, at in places}
    return pd.DataFrame(columns, data.index, list(model.names))


@compiled
def _best_arrivals(delta: Array, log_T: Array, sources: Array) -> Array:
    """Return max_j [δ(j) + log T_ij] for each i, and note the best j. Row j of log_T is from j."""
    best = np.full(len(delta), -np.inf)
    sources[:] = 0
    for j in np.flatnonzero(delta > -np.inf):
        for i in range(len(delta)):
            value = delta[j] + log_T[j, i]
            sources[i] = j if value > best[i] else sources[i]
            best[i] = max(best[i], value)
    return best
