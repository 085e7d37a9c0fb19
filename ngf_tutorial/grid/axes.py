"""Where the cells are: the user's :class:`Grid`, and the axes it gives a particular model."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from .._support.arguments import whole_number
from ..laws import Array, Categorical, support
from ..model import Model

Span: TypeAlias = tuple[float, float, int]
RULES = ("point", "cell")


class Grid:
    """The cells on which a density is held.

    Parameters
    ----------
    moving : bool or sequence of str, default False
        Whether the window follows the predicted mean, by whole cells. ``True`` frees every axis
        that a move shifts or spreads; constant, discrete and ``within`` axes stay. Names pick
        axes. The edges given are those at time 0, so they should enclose the initial law.
    rule : {"point", "cell"}, default "point"
        How a noise law becomes weights. ``"cell"`` is Kitagawa's rule, the probability of each
        cell, which adds Δx²/12 to the variance at every step. ``"point"`` keeps the noise's mean
        and variance, and converges far sooner.
    **axes : (low, high, cells)
        For each continuous coordinate, its lower edge, upper edge and number of cells. A discrete
        coordinate needs no entry.

    Attributes
    ----------
    axes : mapping of str to (low, high, cells)
    moving, rule
        As given, so ``Grid(**grid.axes, moving=grid.moving, rule=grid.rule)`` is a copy.

    Examples
    --------
    >>> Grid(x=(8, 12, 64), y=(-1, 3, 64), moving=True)
    Grid(x=(8.0, 12.0, 64), y=(-1.0, 3.0, 64), moving=True)
    """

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

    def _with(self, **axes: Span) -> "Grid":
        return Grid(moving=self.moving, rule=self.rule, **(self._axes | axes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((frozenset(self._axes.items()), self.moving, self.rule))

    def __repr__(self) -> str:
        parts = [f"{name}={span}" for name, span in self._axes.items()]
        parts += [f"moving={self.moving}"] if self.moving else []
        parts += [f"rule={self.rule!r}"] if self.rule != "point" else []
        return f"Grid({', '.join(parts)})"


def grid_of(axes: Mapping[str, Span], moving: bool | Iterable[str] = False) -> Grid:
    """Return the grid with these axes and the default rule."""
    return Grid(moving=moving, rule="point", **axes)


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
    """One coordinate's cells. ``walls`` says which edges are bounds of the model itself."""

    name: str
    low: float
    high: float
    cells: int
    walls: tuple[bool, bool]
    moving: bool = False
    discrete: bool = False

    @cached_property
    def dx(self) -> float:
        """The width of a cell."""
        return (self.high - self.low) / self.cells

    def points(self, loc: Any = 0) -> Array:
        """Return the cells' midpoints when the window has moved by ``loc`` cells."""
        if self.discrete:
            return np.arange(self.cells) + loc
        return self.low + (np.arange(self.cells) + 0.5 + loc) * self.dx

    def position(self, value: Any) -> Any:
        """Return a value as a cell number, with a fraction if it is not on a midpoint."""
        return (value - self.low) / self.dx - 0.5


def continuous_names(model: Model) -> list[str]:
    """Return the coordinates that a grid must span."""
    return [name for name, law in model.initial.items() if not isinstance(law, Categorical)]


def bounds(model: Model, name: str) -> tuple[float, float]:
    """Return the interval that a coordinate can never leave."""
    limits = [move.within or (-math.inf, math.inf) for move in model.moves if move.name == name]
    if not limits:
        limits = [support(model.initial[name])]
    return float(min(low for low, _ in limits)), float(max(high for _, high in limits))


def can_move(model: Model, name: str) -> bool:
    """Tell whether an axis's window is free to follow the state."""
    moves = [move for move in model.moves if move.name == name]
    return bool(moves) and all(move.within is None and move.transition is None for move in moves)


def lay_out(model: Model, grid: Grid) -> list[Axis]:
    """Match a grid to a model, and return its axes in the order in which they are stored.

    Constants come first, and the rest in the order of their moves. A move then usually depends on
    earlier axes only, so each of its kernels applies to one contiguous block of memory.
    """
    if not isinstance(grid, Grid):
        raise TypeError(
            f"grid must be a Grid, not {grid!r}. Write Grid(x=(-6, 6, 400)), or use auto_grid."
        )
    if set(grid.axes) != set(continuous_names(model)):
        raise ValueError(
            f"The grid has axes {list(grid.axes)}, but the model's continuous coordinates are "
            f"{continuous_names(model)}. Give the grid one axis for each, under the same name."
            " A discrete coordinate needs none."
        )
    moved = list(dict.fromkeys(move.name for move in model.moves))
    constant = [name for name in model.initial if name not in moved]
    return [_axis(model, grid, name) for name in constant + moved]


def _axis(model: Model, grid: Grid, name: str) -> Axis:
    law = model.initial[name]
    if isinstance(law, Categorical):
        labels = len(law.labels)
        return Axis(name, -0.5, labels - 0.5, labels, walls=(True, True), discrete=True)
    low, high, cells = grid.axes[name]
    slack = 1e-6 * (high - low) / cells
    for move in model.moves:
        mirrors = move.within if move.name == name else None
        if mirrors and (low < mirrors[0] - slack or high > mirrors[1] + slack):
            raise ValueError(
                f"Axis {name!r} spans ({low}, {high}), but {move} keeps it within {mirrors}. "
                "Put the grid's edges on those bounds."
            )
    picked = isinstance(grid.moving, tuple) and name in grid.moving
    if picked and not can_move(model, name):
        raise ValueError(f"Axis {name!r} is constant or has within=, so leave it out of moving=.")
    least, most = bounds(model, name)
    walls = (low <= least + slack, high >= most - slack)
    moving = picked or (grid.moving is True and can_move(model, name))
    return Axis(name, low, high, cells, walls, moving)
