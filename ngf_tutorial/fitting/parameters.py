"""The user's parameters, and the unconstrained coordinates u that stand for them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from .._support.arrays import Array
from ..laws import AnyLaw, as_law, is_discrete, support

Bounds = Mapping[str, tuple[float | None, float | None] | str]

FAR_OFF = 1e7  # A bound this many times the start would leave the mapping too few digits.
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

    def inward(self, u: float) -> int:
        """Return the direction in u, 1 or −1, that leads away from the nearer bound."""
        return -1 if math.isinf(self.low) or (math.isfinite(self.high) and u > 0) else 1

    def slope(self, u: float) -> float:
        """Return the derivative of the parameter with respect to u."""
        if self.unbounded:
            return 1.0
        value = self.value(u)
        above, below = value - self.low, self.high - value
        return 1 / (1 / above + 1 / below)


class Parameters:
    """A checked start, with bounds and priors. Each number has a label, such as ``beta[0]``.

    ``labels`` lists those that the search moves. In each row of a simplex one element is left out,
    and the others are held as ratios to it.
    """

    # What a fit from an earlier release lacks.
    priors: Mapping[str, AnyLaw] = frozendict()
    references: Mapping[str, Array] = frozendict()  # each simplex's left-out elements

    def __init__(
        self, start: Mapping[str, Any], bounds: Bounds | None, priors: Mapping[str, Any] | None
    ) -> None:
        arrays, bounds = _arrays(start), {} if bounds is None else bounds
        self.shapes = {name: array.shape for name, array in arrays.items()}
        every = self.all_labels
        if len(set(every)) < len(every):
            raise ValueError(f"Two parameters have the same name, in {every}. Rename one.")
        if not isinstance(bounds, Mapping):
            raise TypeError(f'bounds must be a dict such as {{"b": (0.5, None)}}, not {bounds!r}.')
        if unknown := [name for name in bounds if name not in [*start, *every]]:
            raise ValueError(f"bounds names {unknown}, but the parameters are {every}.")
        self.priors, self.references = _priors(priors, start), {}
        bounds = {name: support(prior) for name, prior in self.priors.items()} | dict(bounds)

        self.labels: list[str] = []
        self.ranges: list[Range] = []
        coordinates, limits = [], []
        for name, array in arrays.items():
            is_free, own = np.ones(array.shape, bool), bounds
            if isinstance(given := bounds.get(name), str) and given == "simplex":
                self.references[name] = _references(name, array, bounds)
                is_free, own = ~self.references[name], {}
                array = array / array[~is_free].reshape(*array.shape[:-1], 1)
            labels = compress(self.labels_of(name), is_free.ravel())
            for label, value in zip(labels, array[is_free].tolist(), strict=True):
                allowed, ends = _without_far_ends(_range(name, label, value, own), value)
                self.labels.append(label)
                self.ranges.append(allowed)
                coordinates.append(allowed.coordinate(value))
                limits.append(ends)
        self.start = np.array(coordinates)
        # Beyond these u counts as the limit itself, so that the surface is level there.
        self.limits = np.transpose(limits)

    @property
    def all_labels(self) -> list[str]:
        """The label of every element."""
        return [label for name in self.shapes for label in self.labels_of(name)]

    def labels_of(self, name: str) -> list[str]:
        """Return the labels of one parameter's elements."""
        if not self.shapes[name]:
            return [name]
        return [f"{name}{list(index)}" for index in np.ndindex(self.shapes[name])]

    def bound(self, axis: int, is_upper: bool) -> float:
        """Return an element's bound. A ratio without limit leaves all of its row to the element."""
        bound = self.ranges[axis].high if is_upper else self.ranges[axis].low
        return min(bound, 1) if self.labels[axis].partition("[")[0] in self.references else bound

    def values(self, u: Array) -> tuple[float, ...]:
        """Return the value of each element at u."""
        pairs = zip(self.ranges, np.clip(u, *self.limits).tolist(), strict=True)
        return tuple(allowed.value(x) for allowed, x in pairs)

    def coordinates(self, values: Iterable[float]) -> Array:
        """Undo :meth:`values`."""
        return np.array(list(map(Range.coordinate, self.ranges, values, strict=True)))

    def elements(self, values: Iterable[float]) -> Array:
        """Return every element, given those that the search moves."""
        if not self.references:
            return np.fromiter(values, float)
        free = dict(zip(self.labels, values, strict=True))
        gathered = self.by_name(free.get(label, 1.0) for label in self.all_labels)
        for name in self.references:
            gathered[name] /= gathered[name].sum(axis=-1, keepdims=True)
        return np.array(list(self.by_label(gathered).values()))

    def by_name(self, elements: Iterable[float]) -> dict[str, Any]:
        """Gather a number for each element into a float or a new array for each parameter."""
        remaining = iter(elements)
        gathered = {}
        for name, shape in self.shapes.items():
            array = np.fromiter(remaining, float, count=math.prod(shape))
            gathered[name] = array.reshape(shape) if shape else array.item()
        return gathered

    def by_label(self, gathered: Mapping[str, Any]) -> dict[str, float]:
        """Undo :meth:`by_name`, and label each element."""
        values = np.concatenate([np.ravel(gathered[name]) for name in self.shapes])
        return dict(zip(self.all_labels, values.tolist(), strict=True))

    def point(self, u: Array) -> dict[str, Any]:
        """Return the parameters by name."""
        return self.by_name(self.elements(self.values(u)))

    def slopes(self, u: Array) -> Array:
        """Return the derivative of each element (a row) along each axis of u (a column)."""
        slopes = np.diag(list(map(Range.slope, self.ranges, u, strict=True)))
        if not self.references:
            return slopes
        values = np.array(self.values(u))
        rises = [self.elements(values + h) - self.elements(values - h) for h in 1e-6 * slopes]
        return np.transpose(rises) / 2e-6

    def log_prior(self, u: Array) -> float:
        """Return the log prior density, on the parameters' own scales."""
        point = self.point(u)
        return float(sum(np.sum(prior.logpdf(point[name])) for name, prior in self.priors.items()))

    def log_jacobian(self, u: Array) -> float:
        """Return what turns a log density of the parameters into one of u."""
        point = self.point(u)
        with np.errstate(divide="ignore"):
            total = np.log(list(map(Range.slope, self.ranges, u, strict=True))).sum()
            for name, left_out in self.references.items():
                total += left_out.shape[-1] * np.log(point[name][left_out]).sum()
        return float(total)


def _without_far_ends(stated: Range, value: float) -> tuple[Range, tuple[float, float]]:
    """Return a range that is open at its far-off ends, and the values of u at the stated ones."""
    far = FAR_OFF * (abs(value) + 1)
    if stated.low > -far:
        return stated, (-math.inf, math.inf)
    allowed = Range(-math.inf, stated.high if stated.high < far else math.inf)
    least = allowed.coordinate(stated.low) if math.isfinite(stated.low) else -math.inf
    most = allowed.coordinate(stated.high) if stated.high != allowed.high else math.inf
    return allowed, (least, most)


def _priors(priors: Mapping[str, Any] | None, start: Mapping[str, Any]) -> dict[str, AnyLaw]:
    if priors is not None and not (isinstance(priors, Mapping) and set(priors) <= set(start)):
        raise ValueError(
            f'priors must be a dict such as {{"r": scipy.stats.lognorm(0.5)}}, with keys among '
            f"{list(start)}, but it is {priors!r}."
        )
    checked = {}
    for name, given in (priors or {}).items():
        checked[name] = prior = as_law(given, f"The prior of {name}")
        if is_discrete(prior) or np.ndim(support(prior)[0]):
            raise ValueError(f"The prior of {name} must be a single continuous distribution.")
    return checked


def _references(name: str, rows: Array, bounds: Bounds) -> Array:
    """Check a simplex's start, and mark each row's greatest element: on the diagonal, if tied."""
    is_simplex = ((rows > 0) & (rows < 1)).all() and np.allclose(rows.sum(axis=-1), 1, atol=1e-6)
    if not is_simplex or any(label.startswith(f"{name}[") for label in bounds):
        raise ValueError(
            f"{name} is a simplex, so it must start as two or more positive numbers that sum to 1, "
            "or rows of them, and its elements take no bounds of their own. The search can still "
            "reach 0."
        )
    preferred = rows + 1e-9 * np.eye(*rows.shape[-2:]) if rows.ndim > 1 else rows
    return np.arange(rows.shape[-1]) == preferred.argmax(axis=-1)[..., None]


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
    except TypeError, ValueError:
        array = np.array(math.nan)
    if array.size == 0 or not np.isfinite(array).all():
        raise ValueError(
            f"The start of {name} must be one finite number or an array of them, not {value!r}."
        )
    return array


def _range(name: str, label: str, value: float, bounds: Bounds) -> Range:
    """Return one element's range: its own bounds, or else its parameter's, or else positive."""
    given: Any = bounds.get(label, bounds.get(name, (0, None)))
    try:
        low, high = given
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except TypeError, ValueError:
        one_element = f' Bound one element as {{"{label}": (low, high)}}.' if label != name else ""
        raise ValueError(
            f"The bounds of {name} must be (low, high), with None for no limit, or 'simplex', "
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
