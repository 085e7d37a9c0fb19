"""Where the cells are: the user's :class:`Grid`, and the axes it gives a particular model."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from .._support.arguments import whole_number
from .._support.arrays import Array
from .._support.tracebacks import brief_errors
from ..model import Model
from ..model.coordinates import Coordinate, coordinates
from ..model.definition import names_in

type Span = tuple[float, float, int]
RULES = ("point", "cell")


@brief_errors
class Grid:
    """The cells on which a density is held.

    Parameters
    ----------
    moving : bool or sequence of str, default False
        Whether the window follows the predicted mean, by whole cells. ``True`` frees every axis
        that a move shifts or spreads; constant, discrete and ``within`` axes stay. Names pick
        axes. The edges given are those at time 0, so they should enclose the initial distribution.
    rule : {"point", "cell"}, default "point"
        How a noise distribution becomes weights. ``"cell"`` is Kitagawa's rule, the probability of
        each cell, which adds Δx²/12 to the variance at every step. ``"point"`` keeps the noise's
        mean and variance, and converges far sooner.
    **axes : (low, high, cells)
        For each coordinate, its lower edge, upper edge and number of cells. A ``Categorical`` one
        needs no entry. One that counts gets a cell for each whole number from ``low`` to ``high``,
        whatever ``cells`` says.

    Attributes
    ----------
    axes : mapping of str to (low, high, cells)
    moving, rule
        As given, so ``Grid(**grid.axes, moving=grid.moving, rule=grid.rule)`` is a copy.

    Examples
    --------
    >>> from ngf_tutorial import Grid
    >>> Grid(x=(8, 12, 64), y=(-1, 3, 64), moving=True)
    Grid(x=(8.0, 12.0, 64), y=(-1.0, 3.0, 64), moving=True)
    """

    # A chosen grid may leave out part of a vague start. This says which start: see watch.opening.
    _chosen_for = 0.0, b""

    def __init__(
        self, /, *, moving: bool | Iterable[str] = False, rule: str = "point", **axes: Any
    ) -> None:
        if rule not in RULES:
            raise ValueError(f"rule must be one of {RULES}, not {rule!r}.")
        self._axes = {name: _span(name, span) for name, span in axes.items()}
        self.rule = rule
        self.moving: bool | tuple[str, ...]
        if isinstance(moving, Iterable):
            self.moving = (moving,) if isinstance(moving, str) else tuple(moving)
            if not set(self.moving) <= set(axes):
                raise ValueError(f"moving={moving!r} must name axes of the grid, {list(axes)}.")
        else:
            self.moving = bool(moving)

    @property
    def axes(self) -> MappingProxyType[str, Span]:
        """Each axis's lower edge, upper edge and number of cells."""
        return MappingProxyType(self._axes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return frozenset(self._axes.items()), self.moving, self.rule

    def __repr__(self) -> str:
        parts = [f"{name}={span}" for name, span in self._axes.items()]
        parts += [f"moving={self.moving}"] if self.moving else []
        parts += [f"rule={self.rule!r}"] if self.rule != "point" else []
        return f"Grid({', '.join(parts)})"


def with_axes(grid: Grid, axes: Mapping[str, Span]) -> Grid:
    """Return a grid with some of its axes replaced."""
    return Grid(moving=grid.moving, rule=grid.rule, **(dict(grid.axes) | dict(axes)))


def _span(name: str, span: Any) -> Span:
    parts = tuple(span) if isinstance(span, Iterable) else ()
    if len(parts) != 3 or not all(isinstance(part, numbers.Real) for part in parts):
        raise TypeError(f"Give axis {name!r} as (lower edge, upper edge, cells), not {span!r}.")
    low, high = float(parts[0]), float(parts[1])
    cells = whole_number(parts[2], f"The number of cells of axis {name!r}", least=2)
    if not (math.isfinite(high - low) and low < high):
        raise ValueError(f"Axis {name!r} needs finite edges, the lower first, not {low}, {high}.")
    if (high - low) / cells < 1e3 * math.ulp(max(abs(low), abs(high))):
        raise ValueError(
            f"The cells of axis {name!r} are too narrow for double precision so far from zero. "
            "Subtract the offset from the data and the model."
        )
    return low, high, cells


@dataclass(frozen=True)
class Axis:
    """One coordinate's cells. ``walls`` says which edges are bounds of the model itself.

    A ``discrete`` axis, of labels or of counts, has a cell for each whole number.
    """

    name: str
    low: float
    high: float
    cells: int
    walls: tuple[bool, bool]
    moving: bool = False
    discrete: bool = False
    is_sampled: bool = False  # whether a cell's mass stands for the density at its midpoint

    @cached_property
    def dx(self) -> float:
        """The width of a cell."""
        return (self.high - self.low) / self.cells

    def points(self, loc: Any = 0, count: int | None = None) -> Array:
        """Return the cells' midpoints when the window has moved by ``loc`` cells."""
        cells = np.arange(count or self.cells)
        return (
            math.ceil(self.low) + cells + loc
            if self.discrete
            else self.low + (cells + 0.5 + loc) * self.dx
        )

    def position(self, value: Any) -> Any:
        """Return a value as a cell number, with a fraction if it is not on a midpoint."""
        return (value - self.low) / self.dx - 0.5


def spanned_names(model: Model) -> list[str]:
    """Return the coordinates that a grid must span: all but the labels."""
    return [name for name, each in coordinates(model).items() if each.kind != "label"]


def bounds(model: Model, name: str) -> tuple[float, float]:
    """Return the interval that a coordinate can never leave."""
    return coordinates(model)[name].bounds


def can_move(model: Model, name: str) -> bool:
    """Tell whether an axis's window is free to follow the state."""
    is_moved = any(name in names_in(move.name) for move in model.moves)
    is_mirrored = any(move.name == name and move.within for move in model.moves)
    return is_moved and not is_mirrored and bounds(model, name) == (-math.inf, math.inf)


def lay_out(model: Model, grid: Grid) -> list[Axis]:
    """Match a grid to a model, and return its axes in the order in which they are stored.

    Constants come first, and the rest in the order of their moves. A move then usually depends on
    earlier axes only, so each of its kernels applies to one contiguous block of memory.
    """
    if not isinstance(grid, Grid):
        raise TypeError(
            f"grid must be a Grid, not {grid!r}. Write Grid(x=(-6, 6, 400)), or use auto_grid."
        )
    if set(grid.axes) != set(spanned_names(model)):
        raise ValueError(
            f"The grid has axes {list(grid.axes)}, but the model needs {spanned_names(model)}. "
            "Give the grid one axis for each coordinate, under the same name. A Categorical "
            "coordinate needs none."
        )
    moved = list(dict.fromkeys(name for move in model.moves for name in names_in(move.name)))
    constant = [name for name in model.names if name not in moved]
    return [_axis(model, grid, coordinates(model)[name]) for name in constant + moved]


def _axis(model: Model, grid: Grid, coordinate: Coordinate) -> Axis:
    name, (least, most) = coordinate.name, coordinate.bounds
    if coordinate.kind == "label":
        return Axis(name, -0.5, most + 0.5, int(most) + 1, walls=(True, True), discrete=True)
    picked = isinstance(grid.moving, tuple) and name in grid.moving
    if picked and not can_move(model, name):
        raise ValueError(f"Axis {name!r} is constant or has bounds, so leave it out of moving=.")
    moving = picked or (grid.moving is True and can_move(model, name))
    low, high, cells = grid.axes[name]
    if coordinate.kind == "whole":
        first, last = math.ceil(max(low, least)), math.floor(min(high, most))
        if first > last:
            raise ValueError(f"{name!r} counts, but can take no value from {low:g} to {high:g}.")
        walls = first <= least, last >= most
        return Axis(name, first - 0.5, last + 0.5, last - first + 1, walls, moving, discrete=True)
    slack = 1e-6 * (high - low) / cells
    for move in model.moves:
        mirrors = move.within if move.name == name else None
        if mirrors and (low < mirrors[0] - slack or high > mirrors[1] + slack):
            raise ValueError(
                f"Axis {name!r} spans ({low}, {high}), but {move} keeps it within {mirrors}. "
                "Put the grid's edges on those bounds."
            )
    walls = low <= least + slack, high >= most - slack
    return Axis(name, low, high, cells, walls, moving, is_sampled=grid.rule == "point")
