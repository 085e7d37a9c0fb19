"""A move, read as a linear operator along one axis of the density.

Its weights may differ from one cell of the other axes to the next. They come as *rows* (see
``weights``) with one dimension for each axis, of length 1 where they do not vary.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._support.arrays import Array
from .. import loops
from ..marginals import sum_to

Shape = tuple[int, ...]


@lru_cache(maxsize=32)
def row_of_line(rows: Shape, lines: Shape) -> Array:
    """Return, for each line of the density, which row of a broadcast array belongs to it."""
    return np.broadcast_to(np.arange(math.prod(rows)).reshape(rows), lines).flatten()


def leaving(mass: Array, exits: Array) -> Array:
    """Return the mass that leaves below and above, given each cell's chances of doing so."""
    return sum_to(mass, exits.shape[:-1]).ravel() @ exits.reshape(-1, 2)


def bands_of(rows: Array, middles: Array | int) -> Array:
    """Return the offsets of each row's first and last non-zero weights, from its middle."""
    used = rows > 0
    first = used.argmax(axis=1)
    last = rows.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
    bands = np.stack([first - middles, last - middles], axis=1)
    bands[~used.any(axis=1)] = 0
    return bands


class Operator(ABC):
    """What a move does to a density."""

    is_linear = True

    @abstractmethod
    def apply(self, mass: Array, out: Array | None = None, *, transposed: bool = False) -> Array:
        """Return T f, which predicts; or the transpose's product, which the smoother needs."""

    @abstractmethod
    def count_lost(self, mass: Array, lost: Array) -> None:
        """Add the mass sent below the grid, and above it, to the row of ``lost`` for its axis."""


class AxisOperator(Operator):
    """What the operators along one axis share: finding the lines along it."""

    def __init__(self, rows: Array, axis: int, shape: Shape) -> None:
        self.axis, self.cells = axis, shape[axis]
        # The loops need the weights to depend on earlier axes only. If not, this one goes last.
        self.goes_last = max(rows.shape[axis + 1 : -1], default=1) > 1
        self.before = [a for a in range(len(shape) if self.goes_last else axis) if a != axis]
        self.lines = tuple(shape[a] for a in self.before)
        self.contexts = tuple(rows.shape[a] for a in self.before)

    def apply(self, mass: Array, out: Array | None = None, *, transposed: bool = False) -> Array:
        """Return T f, which predicts; or the transpose's product, which the smoother needs."""
        return self.along_lines(partial(self.multiply, transposed=transposed), mass, out)

    def along_lines(
        self, loop: Callable[[Array, Array], None], mass: Array, out: Array | None
    ) -> Array:
        """Run a loop from a density into ``out``, with the axes in the order that loops need."""
        out = np.empty(mass.shape) if out is None else out
        if self.goes_last:
            turned = np.ascontiguousarray(np.moveaxis(mass, self.axis, -1))
            loop(turned, result := np.empty(turned.shape))
            np.copyto(out, np.moveaxis(result, -1, self.axis))
        else:
            loop(mass, out)
        return out

    def count_lost(self, mass: Array, lost: Array) -> None:
        """Add the mass sent below the grid, and above it, to the row of ``lost`` for its axis."""
        lost[self.axis] += leaving(mass, self.exits)

    def arrivals(self, cells: list[Array]) -> Array:
        """Return, for each given cell of the grid, the weight from every source along the axis."""
        context = [cells[a] % size for a, size in zip(self.before, self.contexts, strict=True)]
        return self.matrices.swapaxes(-1, -2)[(*context, cells[self.axis])]

    @property
    @abstractmethod
    def exits(self) -> Array:
        """Each cell's chance of leaving below and above: the density's dimensions, then 2."""

    @property
    @abstractmethod
    def matrices(self) -> Array:
        """The weights, indexed [earlier axes, source, destination]."""

    def multiply(self, mass: Array, out: Array, transposed: bool) -> None:
        """Apply the weights to a density whose axes are in the order that the loops need."""
        matrices = self.matrices if transposed else self.matrices.swapaxes(-1, -2)
        if mass.size > math.prod(self.lines) * self.cells:
            shape = (*self.lines, self.cells, -1)
            np.matmul(matrices, mass.reshape(shape), out=out.reshape(shape))
        else:  # Along the last axis, neighbouring lines that share a matrix make one product.
            varying = max((a + 1 for a, size in enumerate(self.contexts) if size > 1), default=0)
            matrices = matrices.reshape(*self.contexts[:varying], self.cells, self.cells)
            shape = (*self.lines[:varying], -1, self.cells)
            np.matmul(mass.reshape(shape), matrices.swapaxes(-1, -2), out=out.reshape(shape))


class Matrix(AxisOperator):
    """Any move at all: each source cell has its own row."""

    def __init__(self, rows: Array, axis: int, shape: Shape) -> None:
        super().__init__(rows, axis, shape)
        self.rows = rows

    @cached_property
    def exits(self) -> Array:
        """Each cell's chance of leaving below and above."""
        return self.rows[..., [0, -1]]

    @cached_property
    def matrices(self) -> Array:
        """The weights, indexed [earlier axes, source, destination]."""
        others = [a for a in range(self.rows.ndim - 1) if a != self.axis]
        rows = self.rows.transpose(*others, self.axis, -1)
        return rows.reshape(*self.contexts, self.cells, self.cells + 2)[..., 1:-1]


class Convolution(AxisOperator):
    """A move that treats every cell of its axis alike: one row, over offsets 1 − k, …, k − 1."""

    def __init__(self, rows: Array, axis: int, shape: Shape) -> None:
        super().__init__(rows, axis, shape)
        self.rows, k = rows, self.cells
        kernels = rows.reshape(-1, 2 * k + 1)[:, 1:-1]
        bands = bands_of(kernels, k - 1)
        padded = np.zeros((len(kernels), 2 * k - 1 + 2 * loops.PAD))
        padded[:, loops.PAD : -loops.PAD] = kernels
        which = row_of_line(self.contexts, self.lines)
        self.kernels = kernels.reshape(*self.contexts, -1)
        self.forward = padded, bands, which
        width = int((bands[:, 1] - bands[:, 0]).max()) + 1
        self.by_cell = len(which) * k == math.prod(shape) and width > 8
        # When many lines share a wide kernel, a matrix product is the quickest loop of all.
        self.as_matrix = 8 * width > k + 16 and math.prod(shape) >= len(kernels) * k * k

    @cached_property
    def backward(self) -> tuple[Array, Array, Array]:
        """The kernels q[j − i] of the transpose, with their bands."""
        kernels, bands, which = self.forward
        return kernels[:, ::-1].copy(), -bands[:, ::-1].copy(), which

    @cached_property
    def exits(self) -> Array:
        """Each cell's chance of leaving below and above."""
        below = self.rows.cumsum(axis=-1)[..., self.cells - 1 :: -1]
        above = self.rows[..., ::-1].cumsum(axis=-1)[..., : self.cells]
        return np.stack([below, above], axis=-1).swapaxes(self.axis, -2).squeeze(-2).copy()

    @cached_property
    def matrices(self) -> Array:
        """The weights, indexed [earlier axes, source, destination]."""
        view = sliding_window_view(self.kernels, self.cells, axis=-1)[..., ::-1, :]
        return view.copy() if self.as_matrix else view

    def multiply(self, mass: Array, out: Array, transposed: bool) -> None:
        """Convolve by the quickest of three loops."""
        kernels, bands, which = self.backward if transposed else self.forward
        lines, result = mass.reshape(len(which), -1), out.reshape(len(which), -1)
        if self.as_matrix:
            super().multiply(mass, out, transposed)
        elif self.by_cell:
            loops.convolve(lines, kernels, bands, which, result)
        else:
            loops.add_shifted(lines, kernels, bands, which, self.cells, result)
