"""A move of several coordinates that each need the others' old values."""

import math
from functools import cached_property
from typing import Any

import numpy as np
lazy from scipy import sparse

from ..._support.arrays import Array
from ..._support.memory import require_memory
from ..loops import TINY
from .operators import Operator, Shape, leaving, row_of_line

BYTES_PER_WEIGHT = 80  # while the matrix is being built


class Joint(Operator):
    """A sparse matrix over the whole grid: each cell lands on the product of its axes' rows."""

    def __init__(self, rows: dict[int, Array], shape: Shape, name: str) -> None:
        self.exits = {a: part[..., [0, -1]] for a, part in rows.items()}
        tables = {a: sparse.csr_array(r[..., 1:-1].reshape(-1, shape[a])) for a, r in rows.items()}
        row_of_cell = {a: row_of_line(part.shape[:-1], shape) for a, part in rows.items()}
        reaches = [np.diff(tables[a].indptr)[row_of_cell[a]] for a in rows]
        require_memory(
            BYTES_PER_WEIGHT * np.prod(reaches, axis=0, dtype=float).sum(),
            f"The weights of {name}, which is joint,",
            "Use fewer cells, write it as one move for each coordinate, or use a particle filter.",
        )
        cells = math.prod(shape)
        source, destination, weight = np.arange(cells), np.arange(cells), np.ones(cells)
        for a, table in tables.items():
            landings = table[row_of_cell[a][source]].tocoo()
            source, destination = source[landings.row], destination[landings.row]
            stride = math.prod(shape[a + 1 :])
            destination += (landings.col - source // stride % shape[a]) * stride
            weight = weight[landings.row] * landings.data
        kept = weight > TINY
        starts = np.searchsorted(source[kept], np.arange(cells + 1))
        self.matrix = sparse.csr_array((weight[kept], destination[kept], starts), (cells, cells))

    def apply(self, mass: Array, out: Array | None = None, *, transposed: bool = False) -> Array:
        """Return T f, or the transpose's product."""
        out = np.empty(mass.shape) if out is None else out
        matrix = self.matrix if transposed else self.matrix.T  # a row is a source
        out.ravel()[:] = matrix @ mass.ravel()
        return out

    def arrivals(self, cells: Array) -> tuple[Array, Array]:
        """Return a row of sources for each of some cells, and their weights, padded with zeros."""
        columns = self._by_destination[cells]
        counts = np.diff(columns.indptr)
        is_used = np.arange(counts.max()) < counts[:, None]
        sources, weights = np.zeros(is_used.shape, int), np.zeros(is_used.shape)
        sources[is_used], weights[is_used] = columns.indices, columns.data
        return sources, weights

    @cached_property
    def _by_destination(self) -> Any:
        return self.matrix.T.tocsr()

    def count_lost(self, mass: Array, lost: Array) -> None:
        """Add the mass sent off the grid to ``lost``."""
        for a, exits in self.exits.items():
            lost[a] += leaving(mass, exits)
