"""Probability distributions: the vocabulary in which a model is written.

The methods have SciPy's names, so a ``scipy.stats`` distribution works wherever one of these
does. Ours are far quicker to create, which matters because a model creates one at every step, and
they name their spread (``var=``, ``tau2=``), so a standard deviation is never taken for a variance.
Parameters may be arrays, which broadcast.
"""

from .base import AnyLaw, ContinuousLaw, Law, Seed, Size, SymmetricLaw
from .circular import Angle, wrap
from .compound import Censored, Mixture
from .continuous import Cauchy, Laplace, Normal, Pearson, Uniform
from .discrete import Categorical, Poisson
from .fingerprints import fingerprint
from .foreign import as_law
from .parameters import probability_rows, unchecked
from .quantiles import quantile_of
from .queries import (
    below,
    is_circular,
    is_discrete,
    is_plain,
    log_density,
    on_the_line,
    point_mass,
    support,
)

__all__ = [
    "Angle",
    "AnyLaw",
    "Categorical",
    "Cauchy",
    "Censored",
    "ContinuousLaw",
    "Laplace",
    "Law",
    "Mixture",
    "Normal",
    "Pearson",
    "Poisson",
    "Seed",
    "Size",
    "SymmetricLaw",
    "Uniform",
    "as_law",
    "below",
    "fingerprint",
    "is_circular",
    "is_discrete",
    "is_plain",
    "log_density",
    "on_the_line",
    "point_mass",
    "probability_rows",
    "quantile_of",
    "support",
    "unchecked",
    "wrap",
]
