"""Distributions from elsewhere, SciPy's and users' own, made to answer as ours do."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array
from .base import AnyLaw, ContinuousLaw, Law, Seed, Size, missing_method
from .circular import CircularLaw, CutCircle, wrap
from .parameters import above, numbers
from .quantiles import moments_by_quadrature

METHODS = ("cdf", "sf", "rvs", "mean", "var")


def is_frozen(thing: Any) -> bool:
    """Tell whether this is a frozen distribution such as ``scipy.stats.t(df=4)``."""
    return type(thing).__name__ in ("rv_continuous_frozen", "rv_discrete_frozen")


def as_law(thing: Any, role: str) -> AnyLaw:
    """Return something with our methods' names. ``role`` opens any error message."""
    if isinstance(thing, (Law, PartialLaw)):
        return thing
    if is_frozen(thing):
        if any(map(np.ma.is_masked, (*thing.args, *thing.kwds.values()))):
            raise ValueError(f"{role} has a masked parameter. Use its .filled(np.nan) instead.")
        if hasattr(thing, "pmf"):
            loc = thing.kwds.get("loc", thing.args[thing.dist.numargs :] or 0)
            if np.any(np.mod(loc, 1) > 0) or np.any(np.mod(getattr(thing.dist, "xk", 0), 1)):
                return SciPyAtoms(thing)
        return SciPyCircular(thing) if thing.dist.name in ("vonmises", "wrapcauchy") else thing
    if type(thing).__module__ == "scipy.stats._multivariate" and getattr(thing, "dim", 1) > 1:
        raise TypeError(
            f"{role} must be a distribution of one number, not of {thing.dim} at once. Only a "
            "start may be multivariate, under a tuple of names. Give each column or coordinate its "
            "own distribution."
        )
    if callable(thing):  # a class, or an unfrozen distribution, which has the methods too
        found = f"{getattr(thing, '__name__', 'a family')} itself: call it with parameters"
    elif hasattr(thing, "ccdf") and hasattr(thing, "sample"):
        is_count = any(kind.__name__ == "DiscreteDistribution" for kind in type(thing).__mro__)
        return SciPyCount(thing) if is_count else SciPyVariable(thing)
    elif any(hasattr(thing, method) for method in ("logpdf", "logpmf", "cdf", "rvs")):
        has_density = hasattr(thing, "logpdf") or hasattr(thing, "logpmf")
        is_whole = has_density and all(hasattr(thing, method) for method in METHODS)
        return thing if is_whole else PartialLaw(thing)
    else:
        found = f"{type(thing).__name__}, which has no logpdf or logpmf method"
    raise TypeError(
        f"{role} must be a distribution, such as ngf.Normal(var=1) or a frozen scipy.stats "
        f"distribution like scipy.stats.t(df=4), not {found}."
    )


class PartialLaw:
    """A user's object with some of the usual methods. Calling any other names it."""

    def __init__(self, law: Any) -> None:
        self.wrapped = law

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "wrapped":  # copy and pickle ask before __init__
            raise AttributeError(name)
        if hasattr(self.wrapped, name) or name not in (*METHODS, "logpdf"):
            return getattr(self.wrapped, name)

        def refuse(*args: Any, **options: Any) -> None:
            raise missing_method(self.wrapped, name)

        return refuse

    def __repr__(self) -> str:
        return repr(self.wrapped)


class SciPyVariable(ContinuousLaw):
    """One of SciPy's newer distribution objects, such as ``scipy.stats.Normal(mu=0, sigma=1)``."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable

    def _argument(self, x: ArrayLike) -> Array:
        return np.asarray(x, dtype=float)

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        return self.variable.logpdf(x)

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        return self.variable.cdf(self._argument(x))

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x)."""
        return self.variable.ccdf(self._argument(x))

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        rng = np.random.default_rng(random_state)
        own = np.shape(self.support()[0])
        shape = own if size is None else np.broadcast_shapes(size, own)
        leading = len(shape) - len(own)
        if shape[leading:] == own:  # sample adds the parameters' axes to those it is given
            return self.variable.sample(shape[:leading], rng=rng)
        return self.variable.icdf(rng.random(shape))

    def mean(self) -> Any:
        """Return the mean."""
        return self.variable.mean()

    def var(self) -> Any:
        """Return the variance."""
        return self.variable.variance()

    def support(self) -> tuple[Any, Any]:
        """Return the least and the greatest value."""
        return self.variable.support()

    def __repr__(self) -> str:
        return str(self.variable)


class SciPyCount(SciPyVariable):
    """The same for a count, such as ``scipy.stats.Binomial(n=10, p=0.3)``."""

    def _argument(self, x: ArrayLike) -> Array:
        return np.floor(x)  # SciPy interpolates some of these CDFs between whole numbers

    def logpmf(self, x: ArrayLike) -> Array:
        """Return the logarithm of P(X = x)."""
        return self.variable.logpmf(x)


class SciPyAtoms(ContinuousLaw):
    """A discrete distribution whose values have fractions, which SciPy's own draws would drop."""

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        vars(self).update(
            {name: getattr(frozen, name) for name in ("cdf", "sf", "mean", "var", "support")}
        )

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of P(X = x)."""
        return self.frozen.logpmf(x)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        size = np.shape(self.frozen.mean()) if size is None else size
        return self.frozen.ppf(1 - np.random.default_rng(random_state).random(size))


class SciPyCircular(CircularLaw):
    """A frozen ``vonmises`` or ``wrapcauchy``, whose own CDFs do not go round the circle."""

    def __init__(self, frozen: Any) -> None:
        self.frozen, shape_name = frozen, frozen.dist.shapes
        given = dict(zip((shape_name, "loc", "scale"), frozen.args, strict=False)) | frozen.kwds
        self.concentration = np.asarray(given[shape_name])
        self.loc = numbers(given.get("loc", 0.0), "The location (loc)")
        self.scale = above(0, given.get("scale", 1.0), "The scale")
        self.start = -math.pi if frozen.dist.name == "vonmises" else 0.0

    def error_of(self, x: ArrayLike) -> Array:
        """Return the angle from the mean direction to x, in radians."""
        return wrap(np.subtract(x, self.loc) / self.scale)

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""
        distance = np.abs(self.error_of(x))
        return self.frozen.dist.logpdf(distance, self.concentration) - np.log(self.scale)

    def centred_cdf(self, error: Array) -> Array:
        """Return the probability of the arc from opposite the mean to an error in [−π, π]."""
        cdf = self.frozen.dist.cdf
        from_mean = cdf(np.abs(error), self.concentration) - cdf(0.0, self.concentration)
        return np.clip(0.5 + np.sign(error) * from_mean, 0, 1)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        return self.frozen.rvs(size=size, random_state=random_state)

    def var(self) -> Any:
        """Return the variance of the angle from the mean direction."""
        in_radians = SciPyCircular(self.frozen.dist(self.concentration))
        return self.scale**2 * moments_by_quadrature(CutCircle(in_radians, -math.pi))[1]

    def on_the_line(self) -> Law:
        """Return the distribution of the draws as ordinary numbers."""
        if np.any(self.scale != 1):
            raise ValueError(
                f"As noise or a start, {self.frozen.dist.name} must be in radians, with scale=1: "
                "SciPy wraps its draws at 2π whatever the scale."
            )
        return super().on_the_line()

    def __repr__(self) -> str:
        return repr(self.frozen)
