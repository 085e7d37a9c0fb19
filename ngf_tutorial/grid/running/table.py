"""One transition for all the steps, when a small grid stays put and its moves never change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...laws import Array
from ..chain import Chain, Step
from ..chain.moves import Floor
from ..chain.operators import Convolution, Matrix, Operator, bands_of
from ..loops import TINY, Table

LONGEST_AXIS = 2048  # Beyond this a matrix is not worth copying: a step's time is all in its sums.
MOST_CELLS_COMBINED = 300  # Beyond this, several moves are quicker one by one.


@dataclass
class Tables:
    """What the compiled loops need. ``exits`` holds each cell's chances of leaving the grid."""

    forward: Table
    exits: Array

    @cached_property
    def backward(self) -> Table:
        """The transpose."""
        weights, bands, _ = self.forward
        if len(weights) != weights.shape[1]:  # a kernel: q[j − i]
            return Table(weights[:, ::-1].copy(), -bands[:, ::-1].copy(), 0.0)
        return _of_matrix(weights.T, 0.0)

    def lost(self, masses: Array) -> Array:
        """Return what each of some densities would lose along each axis, below and above."""
        exits = self.exits.reshape(len(self.exits), -1)
        return (masses @ exits).reshape(len(masses), -1, 2)


def _of_matrix(matrix: Array, floor: float) -> Table:
    matrix = np.ascontiguousarray(matrix)
    return Table(matrix, bands_of(matrix, np.arange(len(matrix))), floor)


def tables_after(chain: Chain, step: Step) -> Tables | None:
    """Return the tables if this step's transitions hold for good, and the grid is small."""
    if chain.is_moving or chain.block_steps == 1:
        return None
    if not all(move.is_steady(step.window) for move in chain.moves):
        return None
    operators = [op for T in step.transitions for op in T.operators() if not isinstance(op, Floor)]
    if not all(operator.is_linear for operator in operators):
        return None
    only = operators[0] if len(operators) == 1 == len(chain.axes) else None
    if isinstance(only, Convolution):
        kernel, band, _ = only.forward
        return Tables(Table(kernel, band, chain.floor), only.exits)
    if isinstance(only, Matrix) and chain.cells <= LONGEST_AXIS:
        return Tables(_of_matrix(only.matrices.T, chain.floor), only.exits)
    # Combining the moves costs a step for each cell.
    if chain.cells <= min(MOST_CELLS_COMBINED, len(chain.data) / 2):
        matrix, exits = _combined(operators, chain)
        return Tables(_of_matrix(matrix.T, chain.floor), exits)
    return None


def _combined(operators: list[Operator], chain: Chain) -> tuple[Array, Array]:
    """Follow each cell's mass through all the moves."""
    matrix, exits = np.eye(chain.cells), np.zeros((chain.cells, len(chain.axes), 2))
    for row, lost in zip(matrix, exits, strict=True):
        mass = row.reshape(chain.shape)
        for operator in operators:
            if chain.keeps_predictions:
                operator.count_lost(mass, lost)
            mass = operator.apply(mass)
        row[:] = np.where(mass > TINY, mass, 0.0).ravel()
    return matrix, exits
