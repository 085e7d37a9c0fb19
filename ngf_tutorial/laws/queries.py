"""What the engines ask of any distribution that has been through ``as_law``."""

import math
from typing import Any

import numpy as np

from .._support.arrays import Array
from .base import AnyLaw, CompoundLaw, ContinuousLaw, Parts, SymmetricLaw
from .circular import CircularLaw
from .continuous import Cauchy, Laplace, Normal, Pearson, Uniform
from .discrete import Poisson
from .foreign import as_law

PLAIN = {Normal, Poisson, Cauchy, Pearson, Laplace, Uniform}


def is_plain(law: object) -> bool:
    """Tell whether a distribution is one of our simple ones, which are known to broadcast."""
    return type(law) in PLAIN


def is_discrete(law: AnyLaw) -> bool:
    """Tell whether a distribution takes whole values only."""
    if is_plain(law):
        return type(law) is Poisson
    if isinstance(law, CompoundLaw):
        return law.discrete
    if hasattr(law, "ccdf"):  # all of SciPy's newer objects have a logpmf
        law = as_law(law, "This")
    return hasattr(law, "logpmf")


def is_circular(law: AnyLaw) -> bool:
    """Tell whether a distribution is that of a direction."""
    return law.circular if isinstance(law, CompoundLaw) else isinstance(law, CircularLaw)


def on_the_line(law: AnyLaw) -> AnyLaw:
    """Lay a circular distribution on the line, and return any other as it is."""
    return law.on_the_line() if is_circular(law) else law


def point_mass(law: AnyLaw) -> Any:
    """Return where a distribution has no spread: False, True, or a boolean array if that varies."""
    return isinstance(law, ContinuousLaw) and law.point_mass()


def support(law: AnyLaw) -> tuple[Any, Any]:
    """Return the least and the greatest value that a distribution can take."""
    return law.support() if hasattr(law, "support") else (-math.inf, math.inf)


def log_density(law: AnyLaw, y: Any) -> Array:
    """Return the log density at y, or the log probability of a count or an atom."""
    return law.logpmf(y) if is_discrete(law) else law.logpdf(y)


def below(law: AnyLaw, y: Any) -> Array:
    """Return P(Y < y), which is less than the CDF at a count or an atom."""
    if isinstance(law, CompoundLaw):
        return law.below(y)
    if is_discrete(law):
        return law.cdf(np.ceil(y) - 1)
    if isinstance(law, SymmetricLaw) and (point := law.point_mass()) is not False:
        return np.where(point, np.greater(y, law.loc), law.cdf(y))
    return law.cdf(y)


def parts(law: AnyLaw, y: Any) -> Parts:
    """Return a distribution's mass and its density at y."""
    if isinstance(law, CompoundLaw):
        return law.parts(y)
    if is_discrete(law):
        log_mass = law.logpmf(y)
        return Parts(log_mass != -np.inf, log_mass, -np.inf)
    if point_mass(law) is True:
        is_here = np.equal(y, law.loc)
        nothing = law.loc - np.inf  # −inf, but NaN for a missing parameter
        return Parts(is_here, np.where(is_here, 0.0, nothing), nothing)
    return Parts(False, -np.inf, law.logpdf(y))
