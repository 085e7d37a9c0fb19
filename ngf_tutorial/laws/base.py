"""What every distribution offers."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array, all_true

type Seed = int | np.random.Generator | None
type Size = int | tuple[int, ...] | None
type AnyLaw = Any  # ours, SciPy's, or any object with some of their methods


def missing_method(law: AnyLaw, method: str) -> TypeError:
    """Return the error for a user's distribution that lacks a method."""
    return TypeError(
        f"{type(law).__name__} has no {method} method, which is needed here. Add one that "
        f"works as SciPy's {method} does. (To filter or fit, an observation distribution needs "
        "only logpdf, or logpmf for counts.)"
    )


class Law(ABC):
    """What every distribution offers. Subclass it to add a distribution of your own.

    A method that you leave out raises an error that names it, if it is ever needed.

    Attributes
    ----------
    parameters : dict
        The constructor's arguments.
    """

    parameters: dict[str, Any]

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        raise missing_method(self, "cdf")

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x), accurately where it is tiny."""
        raise missing_method(self, "sf")

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Return random draws."""
        raise missing_method(self, "rvs")

    def mean(self) -> Any:
        """Return the mean, or NaN where there is none."""
        raise missing_method(self, "mean")

    def var(self) -> Any:
        """Return the variance, which may be infinite."""
        raise missing_method(self, "var")

    def _size(self, size: Size) -> int | tuple[int, ...]:
        if size is not None:
            return size
        return np.broadcast_shapes(*(np.shape(value) for value in self.parameters.values()))

    def __repr__(self) -> str:
        parameters = getattr(self, "parameters", {})
        shown = (f"{name}={_brief(value)}" for name, value in parameters.items())
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    if np.ndim(value):
        return f"<array {np.shape(value)}>"
    return f"{value:g}" if isinstance(value, float) else repr(value)


class ContinuousLaw(Law):
    """A distribution with a density."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Array:
        """Return the logarithm of the density."""

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density."""
        return np.exp(self.logpdf(x))

    def _spread(self) -> Any:
        """Return the parameter that is zero for a point mass, if there is one."""
        return 1.0

    def point_mass(self) -> Any:
        """Return where there is no spread: a bool, or a boolean array if that varies."""
        spread = self._spread()
        if isinstance(spread, float):
            return spread == 0
        if all_true(np.asarray(spread)):
            return False
        return np.equal(spread, 0) if np.any(spread) else True

    def _require_density(self, spread_name: str) -> None:
        if self.point_mass() is not False:
            raise ValueError(
                f"A {type(self).__name__} distribution with {spread_name}=0 has no density; make "
                f"{spread_name} positive. (Zero is for noise, a start, or a part of a Mixture.)"
            )


class SymmetricLaw(ContinuousLaw):
    """A distribution that is symmetric about ``loc``, so that its left tail describes all of it."""

    loc: Any

    @abstractmethod
    def centred_cdf(self, offset: Array) -> Array:
        """Return P(X − loc ≤ offset). A point mass counts half at its own place."""

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        offset, point = np.subtract(x, self.loc), self.point_mass()
        chance = self.centred_cdf(offset)
        return chance if point is False else np.where(point, np.heaviside(offset, 1), chance)

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x), accurately where it is tiny."""
        offset, point = np.subtract(self.loc, x), self.point_mass()
        chance = self.centred_cdf(offset)
        return chance if point is False else np.where(point, np.heaviside(offset, 0), chance)

    def mean(self) -> Any:
        """Return the mean."""
        return self.loc


class Parts(NamedTuple):
    """A distribution at a value y, split into its atoms and its density."""

    is_atom: Any  # whether y is a place where the distribution can have a mass
    log_mass: Any  # log P(Y = y)
    log_pdf: Any  # the log density of the rest


class CompoundLaw(Law):
    """A distribution made from others, which may have both atoms and a density."""

    discrete: bool  # whether it takes whole values only
    circular = False

    @abstractmethod
    def parts(self, x: ArrayLike) -> Parts:
        """Return the mass and the density at x."""

    @abstractmethod
    def below(self, x: ArrayLike) -> Array:
        """Return P(X < x)."""

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log probability where x is an atom, and the log density elsewhere.

        A mass outweighs any density. So a value that is scored against many parameters, as in a
        filter, counts as an atom for all of them if it is one for any.
        """
        is_atom, log_mass, log_pdf = self.parts(x)
        if self.discrete:
            return log_mass
        x_shape = np.broadcast_shapes(np.shape(x), (1,) * np.ndim(is_atom))
        parameter_axes = tuple(a for a in range(-np.ndim(is_atom), 0) if x_shape[a] == 1)
        is_atom = np.any(is_atom, axis=parameter_axes, keepdims=True)
        return np.where(is_atom, log_mass, log_pdf)

    def pdf(self, x: ArrayLike) -> Array:
        """Return the probability where x is an atom, and the density elsewhere."""
        return np.exp(self.logpdf(x))

    def logpmf(self, x: ArrayLike) -> Array:
        """Return the logarithm of P(X = x)."""
        return self.parts(x).log_mass

    def pmf(self, x: ArrayLike) -> Array:
        """Return P(X = x)."""
        return np.exp(self.logpmf(x))
