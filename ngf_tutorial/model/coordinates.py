"""What kind of value each coordinate takes, and between what bounds.

A model does not declare this. Its distributions show it, and where they hide behind functions we
watch a few steps of trial draws.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np

from .._support.arrays import Array
from ..laws import AnyLaw, Categorical, Normal, is_discrete, point_mass, support
from .calls import Action
from .context import Context
from .covariates import Covariates
from .definition import Model, Move, names_in
from .draws import draw_start, trial_actions

TRIAL_DRAWS, TRIAL_STEPS = 200, 4
Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Coordinate:
    """One coordinate. Within a joint start, ``start`` is a Gaussian of about the right width."""

    name: str
    kind: Literal["real", "whole", "label"]
    start: AnyLaw
    bounds: Bounds  # the interval that it can never leave


_described: WeakKeyDictionary[Model, dict[str, Coordinate]] = WeakKeyDictionary()


def coordinates(model: Model) -> dict[str, Coordinate]:
    """Describe each coordinate of a model, in the order of ``initial``."""
    if model not in _described:
        starts = _marginal_starts(model)
        trial = _Trial(model, starts)
        _described[model] = {
            name: Coordinate(name, trial.kind(name), start, _bounds(model, name, start, trial))
            for name, start in starts.items()
        }
    return _described[model]


def first_draws(
    model: Model, covariates: Covariates, count: int, rng: np.random.Generator
) -> Context:
    """Return independent draws of x_0, each coordinate in its own kind."""
    whole = [name for name, each in coordinates(model).items() if each.kind != "real"]
    return draw_start(model, covariates, whole, count, rng)


def is_gaussian(joint_law: Any) -> bool:
    """Tell whether a joint distribution is SciPy's ``multivariate_normal``."""
    return type(joint_law).__name__ == "multivariate_normal_frozen"


def _marginal_starts(model: Model) -> dict[str, AnyLaw]:
    starts = {}
    for key, law in model.starts.items():
        if not isinstance(key, tuple):
            starts[key] = law
            continue
        if is_gaussian(law):
            means, variances = law.mean, np.diag(law.cov)
        else:
            draws = law.rvs(size=10_000, random_state=0)
            low, high = np.quantile(draws, [0.00135, 0.99865], axis=0)  # a Gaussian's ±3σ
            means, variances = (low + high) / 2, ((high - low) / 6) ** 2
        for name, mean, variance in zip(key, means, variances, strict=True):
            starts[name] = Normal(mean=mean, var=variance)
    return starts


def _has_no_spread(law: AnyLaw) -> bool:
    return law is None or bool(np.all(point_mass(law)))


def _may_count(move: Move) -> bool:
    laws = move.fixed_laws
    return laws is None or any(law is not None and is_discrete(law) for law in laws)


class _Trial:
    """A few steps of seeded draws, made only if the model might count, or has a ``law=``."""

    def __init__(self, model: Model, starts: dict[str, AnyLaw]) -> None:
        self.labels = {name for name, law in starts.items() if isinstance(law, Categorical)}
        counts = {name for name, law in starts.items() if is_discrete(law)} - self.labels
        certain = {name for name, law in starts.items() if _has_no_spread(law)}
        self.whole = counts | certain
        self.has_counts = bool(counts)
        self.reach: dict[str, list[Bounds]] = {name: [] for name in starts}
        has_law = any(move.law is not None for move in model.moves)
        if has_law or counts or (certain and any(map(_may_count, model.moves))):
            self._run(model, from_zero=False)
        if self.whole and self.has_counts:
            whole = set(self.whole)
            self._run(model, from_zero=True)  # to see if a count can fall below it
            self.whole = whole

    def _run(self, model: Model, *, from_zero: bool) -> None:
        rng, inputs = np.random.default_rng(0), model.table.columns
        steps = min([TRIAL_STEPS, *map(len, inputs.values())])
        past = None if model.past is None else np.array([model.past] * steps)
        context = draw_start(
            model, Covariates(inputs, past), self.whole | self.labels, TRIAL_DRAWS, rng
        )
        self._drop_fractions(context.coordinates)
        if from_zero:
            context.coordinates |= dict.fromkeys(self.whole, np.zeros(TRIAL_DRAWS, int))
        for action, draws in trial_actions(model, context, steps):
            self._drop_fractions(draws)
            self._note(action, draws)
        self._drop_fractions(context.coordinates)

    def _drop_fractions(self, draws: dict[str, Array]) -> None:
        self.whole -= {name for name, x in draws.items() if x.dtype.kind == "f"}

    def _note(self, action: Action, draws: dict[str, Array]) -> None:
        name, noise = action.name, action.noise
        if noise is not None and is_discrete(noise):
            self.has_counts |= name not in self.labels
        elif noise is not None:
            self.whole.discard(name)
        least, most = (0, 0) if noise is None else support(noise)
        start = draws[name] if action.to is None else action.to
        base = start + (0 if action.by is None else action.by)
        self.reach[name].append((float(np.min(base + least)), float(np.max(base + most))))

    def kind(self, name: str) -> Literal["real", "whole", "label"]:
        """Return a coordinate's kind. A known start and a known step do not make a count."""
        if name in self.labels:
            return "label"
        return "whole" if self.has_counts and name in self.whole else "real"


def _bounds(model: Model, name: str, start: AnyLaw, trial: _Trial) -> Bounds:
    moves = [move for move in model.moves if name in names_in(move.name)]
    if not moves or name in trial.labels:
        least, most = support(start)
        return float(least), float(most)
    limits = [move.within or UNBOUNDED for move in moves]
    least, most = min(low for low, _ in limits), max(high for _, high in limits)
    if trial.reach[name] and (trial.kind(name) == "whole" or moves[-1].law is not None):
        # Counts, rates and shares end at 0, or at 1. Other ends may move with the state.
        first = (start.mean(),) * 2 if _has_no_spread(start) else support(start)
        lows, highs = zip(first, *trial.reach[name], strict=True)
        if min(lows) == 0 or (min(lows) > 0 and trial.kind(name) == "whole"):
            least = max(least, 0.0)
        if max(highs) == 1 and trial.kind(name) == "real":
            most = min(most, 1.0)
    return float(least), float(most)
