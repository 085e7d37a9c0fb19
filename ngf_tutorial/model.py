"""A state-space model: an initial law, a list of moves, and an observation law.

A *move* updates one named coordinate: it sends the coordinate somewhere, then adds noise. The
moves run in order, and each sees what the ones before it did. The particle filter and the simulator
read a move as a random draw; the grid filter reads it as a linear operator along one axis.
"""

import keyword
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._support.arguments import generator, whole_number
from ._support.compiled import compiled
from .laws import (
    AnyLaw,
    Array,
    Categorical,
    Normal,
    Seed,
    check_law,
    is_discrete,
    probability_rows,
    support,
)

RESERVED_NAMES = ("moving", "rule")  # Grid takes coordinates and these options as keywords


class ModelError(ValueError):
    """A function in the model failed, or returned something that cannot be used."""


class State:
    """The ``s`` that a model's functions receive: ``s.x`` holds the values of coordinate x.

    Among particles each coordinate has shape (m,). On a grid it is an open mesh, such as (k, 1) and
    (1, k), so the shape of a function's result shows which axes it depends on.
    """

    def __init__(self, coordinates: Mapping[str, Array], shape: tuple[int, ...]) -> None:
        self.__dict__.update(coordinates)
        self._shape = shape

    def __getattr__(self, name: str) -> Array:
        known = [key for key in self.__dict__ if not key.startswith("_")]
        raise AttributeError(f"there is no coordinate {name!r}; the model has {known}")

    def _check_shape(self, shape: tuple[int, ...], what: str, n: int) -> None:
        if shape == self._shape or shape in ((), (1,)):
            return
        if len(shape) != len(self._shape) or any(
            size not in (1, full) for size, full in zip(shape, self._shape, strict=True)
        ):
            raise ModelError(
                f"{what} has shape {shape} at step {n}, but the state has shape {self._shape}. "
                "Compute it from the coordinates of s, element by element."
            )


StateFunction: TypeAlias = Callable[[Any, int], Any]


def _call(function: StateFunction, state: State, n: int, what: str) -> Any:
    """Call one of the user's functions, and say which one if it fails."""
    try:
        return function(state, n)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ModelError(f"{what} failed at step {n}: {error}") from error


def _not_finite(what: str, n: int) -> ModelError:
    return ModelError(
        f"{what} gave NaN or infinity at step {n}. It must be defined for every value of the "
        "state: look for a logarithm or root of a negative number, or an invalid parameter."
    )


@dataclass(frozen=True, eq=False)
class Move:
    """One coordinate's update: send it somewhere, then add noise.

    Parameters
    ----------
    name : str
        The coordinate that changes.
    to : function (s, n), optional
        Its new value, before noise. By default it stays where it is.
    by : function (s, n), optional
        The amount added to it, in place of ``to``. On a grid this is much the cheaper of the two
        when the amount does not depend on the coordinate itself.
    noise : law, or function (s, n) that returns one, optional
        The system noise. The function sees the state as it was before this move.
    within : (low, high), optional
        Bounds at which the coordinate is reflected. One may be infinite.
    transition : array of shape (K, K), optional
        For a discrete coordinate, in place of all the above: row i holds the probabilities of
        going from label i to each label.

    Examples
    --------
    >>> from ngf_tutorial import Normal
    >>> constant_velocity = [Move("v", noise=Normal(var=0.01)), Move("x", by=lambda s, n: s.v)]
    """

    name: str
    _: KW_ONLY
    to: StateFunction | None = None
    by: StateFunction | None = None
    noise: AnyLaw = None
    within: tuple[float, float] | None = None
    transition: ArrayLike | None = None

    def __post_init__(self) -> None:
        for key, function in (("to", self.to), ("by", self.by)):
            if function is not None and not callable(function):
                raise TypeError(f"{self}: write {key} as a function, {key}=lambda s, n: ...")
        if self.to is not None and self.by is not None:
            raise ValueError(f"{self} has both to= and by=; keep one, or write two moves.")
        if self.noise is not None and not callable(self.noise):
            check_law(self.noise, f"The noise of {self}")
        if self.within is not None and not (
            np.shape(self.within) == (2,) and self.within[0] < self.within[1]
        ):
            raise ValueError(f"{self}: within must be (low, high) with low < high.")
        continuous = any(part is not None for part in (self.to, self.by, self.noise))
        if self.transition is not None:
            if continuous or self.within is not None:
                raise ValueError(f"{self}: transition= goes alone, without to, by, noise, within.")
            matrix = probability_rows(self.transition, f"the transition matrix of {self}")
            object.__setattr__(self, "transition", matrix)
        elif not continuous:
            raise ValueError(f"{self} does nothing. Give it to=, by= or noise=, or remove it.")

    def __str__(self) -> str:
        return f"Move({self.name!r})"

    def _target(self, state: State, n: int) -> Array | None:
        """Return the checked value of ``to`` or ``by``, or None if the move has neither."""
        function = self.to or self.by
        if function is None:
            return None
        what = f"{'to' if self.to else 'by'}= of {self}"
        value = np.asarray(_call(function, state, n, what))
        if value.dtype.kind not in "fiub":
            raise ModelError(f"{what} must return real numbers, but did not at step {n}.")
        state._check_shape(value.shape, what, n)
        if not np.isfinite(value).all():
            raise _not_finite(what, n)
        return value

    def _noise(self, state: State, n: int) -> AnyLaw:
        """Return the noise law at this step, or None if the move has none."""
        if not callable(self.noise):
            return self.noise
        law = _call(self.noise, state, n, f"The noise of {self}")
        check_law(law, f"At step {n}, the noise of {self}")
        return law

    def _check_noise(self, law: AnyLaw, state: State, n: int) -> tuple[int, ...]:
        """Return the shape of a noise law's parameters, once they are known to be usable."""
        what = f"The noise of {self}"
        probe = _call(lambda s, n: law.cdf(0.0), state, n, what)
        state._check_shape(np.shape(probe), what, n)
        if np.isnan(probe).any():
            raise _not_finite(what, n)
        return np.shape(probe)

    def _draw(self, state: State, n: int, rng: np.random.Generator) -> Array:
        """Return the coordinate's new value for each sample in the state."""
        value = getattr(state, self.name)
        if self.transition is not None:
            return Categorical(probabilities=np.asarray(self.transition)[value]).rvs(None, rng)
        target, law = self._target(state, n), self._noise(state, n)
        if target is not None:
            value = np.broadcast_to(target, value.shape) * 1.0 if self.to else value + target
        if law is not None:
            if callable(self.noise) or n == 1:
                self._check_noise(law, state, n)
            value = _add_noise(value, law, rng)
            if not np.isfinite(value).all():
                raise _not_finite(str(self), n)
        return value if self.within is None else reflect(value, *self.within)


@compiled
def _standard_normals(count: int, rng: np.random.Generator) -> Array:
    draws = np.empty(count)
    for j in range(count):
        draws[j] = rng.standard_normal()
    return draws


def _add_noise(values: Array, law: AnyLaw, rng: np.random.Generator) -> Array:
    """Return each value plus its own draw from the law."""
    # Most of a particle filter's time goes here. Compiled, NumPy's Gaussian sampler gives the same
    # draws twice as fast, but it is slower to call.
    if type(law) is Normal and len(values) >= 5000:
        moved = _standard_normals(len(values), rng)
        moved *= np.sqrt(law.variance)
        moved += law.loc
        moved += values
        return moved
    return values + law.rvs(size=values.shape, random_state=rng)


def reflect(x: Array, low: float, high: float) -> Array:
    """Fold values back between two mirrors, either of which may be at infinity."""
    if math.isinf(high):
        return x if math.isinf(low) else low + np.abs(x - low)
    if math.isinf(low):
        return high - np.abs(high - x)
    return high - np.abs(np.mod(x - low, 2 * (high - low)) - (high - low))


@dataclass(frozen=True, eq=False)
class Model:
    """A state-space model, for the grid filter, the particle filter and :func:`simulate`.

    Parameters
    ----------
    initial : dict of str to law
        The coordinates, and the law of each at time 0. They start independent. A
        :class:`Categorical` law makes a coordinate discrete.
    moves : list of Move
        One step of the state, in order. A coordinate that no move touches is constant.
    observation : function (s, n)
        Returns the law of y_n given the state, or a list with one law for each column of y. The
        columns are independent given the state. Time n runs from 1.

    Examples
    --------
    >>> from ngf_tutorial import Cauchy, Normal
    >>> Model(
    ...     initial={"x": Normal(mean=0, var=1)},
    ...     moves=[Move("x", noise=Cauchy(tau2=3.5e-5))],
    ...     observation=lambda s, n: Normal(mean=s.x, var=1),
    ... )
    <Model: x ~ Normal(mean=0, var=1); moves x>
    """

    initial: Mapping[str, AnyLaw]
    moves: Sequence[Move]
    observation: StateFunction

    def __post_init__(self) -> None:
        if not isinstance(self.initial, Mapping) or not self.initial:
            raise TypeError("initial must name each coordinate's law: {'x': Normal(var=1)}.")
        if not isinstance(self.moves, Sequence) or not all(isinstance(m, Move) for m in self.moves):
            raise TypeError("moves must be a list of Move: [Move('x', noise=Normal(var=1))].")
        if not callable(self.observation):
            raise TypeError("observation must be a function: lambda s, n: Normal(mean=s.x, var=1).")
        object.__setattr__(self, "initial", dict(self.initial))
        object.__setattr__(self, "moves", tuple(self.moves))
        for name, law in self.initial.items():
            _check_coordinate(name, law)
        for move in self.moves:
            self._check_move(move)

    def __repr__(self) -> str:
        laws = ", ".join(f"{name} ~ {law!r}" for name, law in self.initial.items())
        return f"<Model: {laws}; moves {', '.join(m.name for m in self.moves) or 'nothing'}>"

    def _check_move(self, move: Move) -> None:
        if move.name not in self.initial:
            raise ValueError(f"{move} names no coordinate; initial has {list(self.initial)}.")
        law = self.initial[move.name]
        if isinstance(law, Categorical):
            size = len(law.labels)
            if move.transition is None or np.shape(move.transition) != (size, size):
                raise ValueError(f"{move} is discrete, so it needs a {size}×{size} transition=.")
        elif move.transition is not None:
            raise ValueError(f"{move} has transition=, so its initial law must be Categorical.")

    def _draw_initial(self, count: int, rng: np.random.Generator) -> State:
        """Return independent draws of x_0."""
        draws = {}
        for name, law in self.initial.items():
            values = law.rvs(size=count, random_state=rng)
            draws[name] = values if isinstance(law, Categorical) else np.asarray(values, float)
        return State(draws, (count,))

    def _advance(self, state: State, n: int, rng: np.random.Generator) -> None:
        """Turn draws of x_{n−1} into draws of x_n. The state gets new arrays."""
        for move in self.moves:
            setattr(state, move.name, move._draw(state, n, rng))

    def _observation_laws(self, state: State, n: int, columns: int | None) -> Sequence[AnyLaw]:
        """Return the law of each column of y_n."""
        laws = _call(self.observation, state, n, "The observation function")
        if not isinstance(laws, (list, tuple)):
            laws = (laws,)
        for law in laws:
            check_law(law, "What the observation function returns")
        if columns is not None and len(laws) != columns:
            raise ValueError(
                f"y has {columns} column(s), but the observation function returns {len(laws)} "
                f"law(s) at step {n}. Give y a row for each time and a column for each law."
            )
        return laws

    def _log_likelihood(self, state: State, n: int, row: Sequence[float]) -> Array | None:
        """Return log p(y_n | x_n), broadcastable to the state, or None if all of y_n is missing."""
        total = None
        for law, value in zip(self._observation_laws(state, n, len(row)), row, strict=True):
            if not math.isnan(value):
                term = log_density(law, value, state, n)
                total = term if total is None else total + term
        return total


def log_density(law: AnyLaw, value: float, state: State, n: int) -> Array:
    """Return the checked log density of one observed value, at each value of the state."""
    what, discrete = "The observation law", is_discrete(law)
    if discrete and (value % 1 or value < 0 <= np.min(support(law)[0])):
        raise ValueError(
            f"y is {value:g} at step {n}, but its law is for counts, which are whole and not "
            "negative. Correct the value, or replace it with NaN to treat it as missing."
        )
    try:
        term = np.asarray(law.logpmf(value) if discrete else law.logpdf(value))
    except ValueError as error:
        raise ModelError(f"{what} failed at step {n}: {error}") from error
    state._check_shape(term.shape, what, n)
    if not term.flat[term.argmax()] < math.inf:  # argmax finds a NaN too, and sooner than max
        raise _not_finite(what, n)
    return term


def _check_coordinate(name: str, law: AnyLaw) -> None:
    usable = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
    if not usable or name.startswith("_") or name in RESERVED_NAMES:
        raise ValueError(
            f"{name!r} cannot name a coordinate. Choose a Python name that does not begin with an "
            f"underscore and is not one of Grid's options, {RESERVED_NAMES}."
        )
    check_law(law, f"The initial law of {name!r}")
    probe = law.cdf(0.0)
    if np.ndim(probe) or np.isnan(probe):
        raise ValueError(f"Each parameter of the initial law of {name!r} must be one valid number.")


def check_model(model: Any) -> None:
    """Refuse anything but a :class:`Model` as an engine's first argument."""
    if not isinstance(model, Model):
        raise TypeError(
            f"The first argument must be a Model, not {type(model).__name__}. "
            "(A LinearGaussian goes to the kalman_ functions.)"
        )


@dataclass(frozen=True, eq=False)
class Simulation:
    """One run of a model, indexed by n = 1, …, N.

    Attributes
    ----------
    states : pandas.DataFrame
        A column for each coordinate.
    y : pandas.Series or pandas.DataFrame
        The observations, ready to filter: a DataFrame if there are several columns.
    """

    states: pd.DataFrame
    y: pd.Series | pd.DataFrame


def simulate(model: Model, steps: int, *, seed: Seed = None) -> Simulation:
    """Draw states and observations from a model.

    Parameters
    ----------
    model : Model
    steps : int
        The length N of the series.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> run = ngf.simulate(ngf.examples.trend(tau2=0.01), 200, seed=1)
    >>> run.states["x"].shape, run.y.shape
    ((200,), (200,))
    """
    check_model(model)
    index = pd.RangeIndex(1, whole_number(steps, "steps") + 1, name="n")
    rng = generator(seed)
    state = model._draw_initial(1, rng)
    states: list[dict[str, Any]] = []
    rows: list[list[Any]] = []
    for n in index:
        model._advance(state, n, rng)
        states.append({name: getattr(state, name)[0] for name in model.initial})
        laws = model._observation_laws(state, n, len(rows[0]) if rows else None)
        rows.append([_draw_observation(law, state, n, rng) for law in laws])
    y = pd.DataFrame(rows, index=index).rename(columns=lambda column: f"y{column + 1}")
    return Simulation(pd.DataFrame(states, index), y["y1"].rename("y") if y.shape[1] == 1 else y)


def _draw_observation(law: AnyLaw, state: State, n: int, rng: np.random.Generator) -> Any:
    what = "The observation law"
    draw = np.asarray(_call(lambda s, n: law.rvs(random_state=rng), state, n, what))
    state._check_shape(draw.shape, what, n)
    if not np.isfinite(draw).all():
        raise _not_finite(what, n)
    return draw.item()
