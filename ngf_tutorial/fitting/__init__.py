"""Maximum likelihood for any log-likelihood function: estimates, standard errors, intervals.

``parameters`` maps each parameter onto the whole line, ``search`` hands that ``surface`` to SciPy's
quasi-Newton method, and ``peak`` checks that the point reached is a smooth maximum. ``general``
puts them together as :func:`fit`. ``on_grid`` does so with a ``grid_search``, whose grid follows.
"""

from .general import fit
from .result import Fit, FitWarning

__all__ = ["Fit", "FitWarning", "fit"]
