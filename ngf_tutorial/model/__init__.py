"""A state-space model: an initial distribution, a list of moves, and an observation distribution.

``definition`` holds what a user writes, and ``calls`` every call to their functions. The particle
filter and the simulator read a move as a random draw (``draws``); the grid filter reads it as a
linear operator.
"""

from .context import ModelError, State
from .definition import Model, Move, check_model
from .draws import reflect
from .simulation import Simulation, simulate

__all__ = [
    "Model",
    "ModelError",
    "Move",
    "Simulation",
    "State",
    "check_model",
    "reflect",
    "simulate",
]
