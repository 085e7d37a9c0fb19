"""From a model and a grid to tables: a start, transitions and likelihoods.

``chain`` is the door. ``start``, ``moves`` and ``likelihoods`` make the three kinds of table, and
make each as seldom as they can. A move's numbers come from ``weights`` and ``bell``, and are
applied by ``operators``, ``shift`` and ``joint``.
"""

from .chain import Chain
from .likelihoods import ImpossibleData, Likelihood
from .moves import Transition
from .step import Step, Window

__all__ = ["Chain", "ImpossibleData", "Likelihood", "Step", "Transition", "Window"]
