"""From a model and a grid to tables: a start, transitions and likelihoods.

Begin with ``chain``. ``start``, ``moves`` and ``likelihoods`` make the three kinds of table, and
make each as seldom as they can. A move's numbers come from ``weights``, and are applied by
``operators``, ``shift`` and ``joint``. For a small grid, ``tables`` turns them into plain arrays.
"""

from .chain import Chain
from .likelihoods import ImpossibleData, Likelihood
from .step import Step, Transition, Window

__all__ = ["Chain", "ImpossibleData", "Likelihood", "Step", "Transition", "Window"]
