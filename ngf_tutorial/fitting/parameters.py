"""The user's parameters, and the unconstrained coordinates u that stand for them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..laws import Array

Bounds = Mapping[str, tuple[float | None, float | None]]

MOST_PARAMETERS = 500  # their standard errors alone take half a million evaluations


@dataclass(frozen=True)
class Range:
    """An open interval, mapped onto the whole line by a logarithm, a logit or nothing."""

    low: float
    high: float

    @property
    def unbounded(self) -> bool:
        """Whether u is the parameter itself."""
        return math.isinf(self.low) and math.isinf(self.high)

    def coordinate(self, value: float) -> float:
        """Return u for a value of the parameter."""
        u = value if self.unbounded else 0.0
        if math.isfinite(self.low):
            u += math.log(value - self.low)
        if math.isfinite(self.high):
            u -= math.log(self.high - value)
        return u

    def value(self, u: float) -> float:
        """Return the parameter, strictly inside its bounds even where rounding would reach them."""
        if self.unbounded:
            return float(u)
        odds = math.exp(min(max(u, -600), 600))
        if math.isinf(self.high):
            value = self.low + odds
        elif math.isinf(self.low):
            value = self.high - 1 / odds
        else:
            value = self.low / (1 + odds) + self.high / (1 + 1 / odds)
        least = math.nextafter(self.low, self.high)
        greatest = math.nextafter(self.high, self.low)
        return min(max(value, least), greatest)

    def slope(self, u: float) -> float:
        """Return the derivative of the parameter with respect to u."""
        if self.unbounded:
            return 1.0
        value = self.value(u)
        above, below = value - self.low, self.high - value
        return 1 / (1 / above + 1 / below)


class Parameters:
    """A checked start and bounds. Each number has a label, such as ``beta[0]``, and an axis."""

    def __init__(self, start: Mapping[str, Any], bounds: Bounds) -> None:
        arrays = _arrays(start)
        self.shapes = {name: array.shape for name, array in arrays.items()}
        self.labels = [label for name in arrays for label in self.labels_of(name)]
        if len(set(self.labels)) < len(self.labels):
            raise ValueError(f"Two parameters have the same name, in {self.labels}. Rename one.")
        if not isinstance(bounds, Mapping):
            raise TypeError(f'bounds must be a dict such as {{"b": (0.5, None)}}, not {bounds!r}.')
        if unknown := [name for name in bounds if name not in [*start, *self.labels]]:
            raise ValueError(f"bounds names {unknown}, but the parameters are {self.labels}.")

        self.ranges: list[Range] = []
        coordinates = []
        for name, array in arrays.items():
            for label, value in zip(self.labels_of(name), array.flat, strict=True):
                allowed = _range(name, label, value, bounds)
                self.ranges.append(allowed)
                coordinates.append(allowed.coordinate(value))
        self.start = np.array(coordinates)
        # Beyond these u counts as the limit itself, so that the surface is level there.
        self.limits = np.array([[-math.inf], [math.inf]]).repeat(len(coordinates), axis=1)

    def labels_of(self, name: str) -> list[str]:
        """Return the labels of one parameter's elements."""
        if not self.shapes[name]:
            return [name]
        return [f"{name}{list(index)}" for index in np.ndindex(self.shapes[name])]

    def values(self, u: Array) -> tuple[float, ...]:
        """Return the value of each element at u."""
        pairs = zip(self.ranges, np.clip(u, *self.limits).tolist(), strict=True)
        return tuple(allowed.value(x) for allowed, x in pairs)

    def by_name(self, values: Iterable[float]) -> dict[str, Any]:
        """Gather a number for each element into a float or a new array for each parameter."""
        remaining = iter(values)
        gathered = {}
        for name, shape in self.shapes.items():
            array = np.fromiter(remaining, float, count=math.prod(shape))
            gathered[name] = array.reshape(shape) if shape else array.item()
        return gathered

    def by_label(self, gathered: Mapping[str, Any]) -> dict[str, float]:
        """Undo :meth:`by_name`, and label each element."""
        values = np.concatenate([np.ravel(gathered[name]) for name in self.shapes])
        return dict(zip(self.labels, values.tolist(), strict=True))


def _arrays(start: Mapping[str, Any]) -> dict[str, Array]:
    """Check the start, and return each parameter as an array of floats."""
    if not isinstance(start, Mapping) or not start:
        raise TypeError(f'start must be a dict such as {{"tau2": 0.01}}, but it is {start!r}.')
    if "loglik" in start:
        raise ValueError("A parameter cannot be called 'loglik'; give it another name.")
    arrays = {name: _finite(name, value) for name, value in start.items()}
    count = sum(array.size for array in arrays.values())
    if count > MOST_PARAMETERS:
        raise ValueError(
            f"start holds {count:,} numbers, and fit takes at most {MOST_PARAMETERS}, as it finds "
            "slopes by differences. Make the unknowns states, or use an optimiser with gradients."
        )
    return arrays


def _finite(name: str, value: Any) -> Array:
    try:
        is_real = np.asarray(value).dtype.kind in "biufO" and not np.ma.is_masked(value)
        array = np.asarray(value if is_real else math.nan, dtype=float)
    except (TypeError, ValueError):
        array = np.array(math.nan)
    if array.size == 0 or not np.isfinite(array).all():
        raise ValueError(
            f"The start of {name} must be one finite number or an array of them, not {value!r}."
        )
    return array


def _range(name: str, label: str, value: float, bounds: Bounds) -> Range:
    """Return one element's range: its own bounds, or else its parameter's, or else positive."""
    given = bounds.get(label, bounds.get(name, (0, None)))
    try:
        low, high = given
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        one_element = f' Bound one element as {{"{label}": (low, high)}}.' if label != name else ""
        raise ValueError(
            f"The bounds of {name} must be (low, high), with None for no limit, "
            f"but they are {given!r}.{one_element}"
        ) from None
    if not low < high:
        raise ValueError(f"The bounds of {label} need low < high, but they are {given}.")
    if low < value < high:
        return Range(low, high)

    words = [f"{label} must start strictly between {low:g} and {high:g}, not at {value:g}."]
    if value == low:
        words.append(f"Start just above {low:g}; the search can still run down to it.")
    if value == high:
        words.append(f"Start just below {high:g}; the search can still run up to it.")
    if label not in bounds and name not in bounds:
        words.append(
            f'Parameters are positive unless you pass bounds={{"{name}": (None, None)}}, '
            "which suits a mean or a coefficient, but not a variance."
        )
    raise ValueError(" ".join(words))
