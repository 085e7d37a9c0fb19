"""What a user writes: a :class:`Model` and its moves, checked as they are made."""

import keyword
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._support.tracebacks import brief_errors
from ..laws import AnyLaw, Categorical, as_law, on_the_line, probability_rows
from ..observations import Observations
from .covariates import Inputs, read_inputs, read_past

RESERVED_NAMES = ("moving", "rule")  # Grid takes coordinates and these options as keywords

type Names = str | tuple[str, ...]
type StateFunction = Callable[[Any, int], Any]


def names_in(key: Names) -> tuple[str, ...]:
    """Return one name, or a tuple of them, as a tuple."""
    return key if isinstance(key, tuple) else (key,)


@brief_errors
@dataclass(frozen=True, eq=False)
class Move:
    """One coordinate's update: send it somewhere, then add noise.

    Moves run in order, and each sees what the earlier ones did. For coordinates that must all be
    computed from the old state, write one *joint* move.

    Parameters
    ----------
    name : str or tuple of str
        The coordinate that changes. A tuple makes the move joint: each of ``to``, ``by``,
        ``noise`` and ``law`` then gives a tuple, with an entry for each name.
    to : function (s, n), optional
        Its new value, before noise. By default it stays where it is.
    by : function (s, n), optional
        The amount added to it, in place of ``to``.
    noise : distribution, or function (s, n) that returns one, optional
        The system noise. The function sees the state as it was before this move. In a joint move
        the noises are independent, and ``None`` is no noise.
    within : (low, high), optional
        Bounds at which the coordinate is reflected. One may be infinite.
    transition : array of shape (K, K), or function (s, n) that returns one, optional
        For a ``Categorical`` coordinate, in place of all the above: row i holds the probabilities
        of going from label i to each label. A function's entries may depend on the state.
    law : distribution, or function (s, n) that returns one, optional
        The whole distribution of the new value, in place of all the above.

    Examples
    --------
    >>> from scipy import stats
    >>> from ngf_tutorial import Move, Normal
    >>> constant_velocity = [Move("v", noise=Normal(var=0.01)), Move("x", by=lambda s, n: s.v)]
    >>> survival = Move("N", law=lambda s, n: stats.binom(s.N, 0.7))
    >>> def recurrence(s, n):
    ...     return 1.3 * s.x - 0.6 * s.lag, s.x
    >>> ar2 = Move(("x", "lag"), to=recurrence, noise=(Normal(var=1), None))
    """

    name: Names
    _: KW_ONLY
    to: StateFunction | None = None
    by: StateFunction | None = None
    noise: AnyLaw = None
    within: tuple[float, float] | None = None
    transition: ArrayLike | StateFunction | None = None
    law: AnyLaw = None

    def __post_init__(self) -> None:
        if isinstance(self.name, list):
            object.__setattr__(self, "name", tuple(self.name))
        self._check_combination()
        for key, function in (("to", self.to), ("by", self.by)):
            if function is not None and not callable(function):
                raise TypeError(f"{self}: write {key} as a function, {key}=lambda s, n: ...")
        if self.within is not None:
            is_pair = np.shape(self.within) == (2,)
            if not (is_pair and self.within[0] < self.within[1]):
                raise ValueError(f"{self}: within must be (low, high) with low < high.")
        if self.transition is not None and not callable(self.transition):
            matrix = probability_rows(self.transition, f"the transition matrix of {self}")
            object.__setattr__(self, "transition", matrix)
        _ = self.fixed_laws

    def _check_combination(self) -> None:
        options = "to", "by", "noise", "within", "transition", "law"
        given = [key for key in options if getattr(self, key) is not None]
        if given in ([], ["within"]):
            raise ValueError(f"{self} does nothing. Give it to=, by= or noise=, or remove it.")
        if "to" in given and "by" in given:
            raise ValueError(f"{self} has both to= and by=; keep one, or write two moves.")
        for key in ("transition", "law"):
            if key in given and len(given) > 1:
                raise ValueError(f"{self}: {key}= goes alone, but it has {', '.join(given)}.")
        if not isinstance(self.name, tuple):
            return
        if not self.name or len(set(self.name)) < len(self.name):
            raise ValueError(f"{self} must name each of its coordinates once.")
        if "within" in given or "transition" in given:
            raise ValueError(
                f"{self} is joint, so it cannot take within= or transition=. Give that coordinate "
                "a move of its own."
            )

    def __str__(self) -> str:
        return f"Move({self.name!r})"

    @cached_property
    def fixed_laws(self) -> tuple[AnyLaw, ...] | None:
        """Each coordinate's checked ``noise`` or ``law``, or None if a function gives them.

        :meta private:
        """
        given = self.noise if self.law is None else self.law
        if callable(given):
            return None
        if given is None:
            return (None,) * len(names_in(self.name))
        return checked_laws(self, given, "The")


def checked_laws(move: Move, given: Any, opening: str) -> tuple[AnyLaw, ...]:
    """Return what was given as a move's ``noise`` or ``law``, checked, for each coordinate."""
    is_noise = move.law is None
    role = f"{opening} {'noise' if is_noise else 'law'} of {move}"
    if not isinstance(move.name, tuple):
        return (on_the_line(as_law(given, role)),)
    if not isinstance(given, tuple | list) or len(given) != len(move.name):
        raise TypeError(
            f"{role} must be a tuple with a distribution for each of its {len(move.name)} "
            "coordinates, such as (Normal(var=1), None). The distributions are independent: for "
            "correlated noise, move one coordinate first, and let the other's move depend on it."
        )
    return tuple(
        None if law is None and is_noise else on_the_line(as_law(law, role)) for law in given
    )


@brief_errors
@dataclass(frozen=True, eq=False)
class Model:
    """A state-space model, for the grid filter, the particle filter and :func:`simulate`.

    Parameters
    ----------
    initial : dict of str to distribution
        The coordinates, and the distribution of each at time 0. A :class:`Categorical` distribution
        makes a coordinate a label. Coordinates start independent, unless a tuple of names shares
        one distribution, such as ``scipy.stats.multivariate_normal``.
    moves : list of Move
        One step of the state, in order. A coordinate that no move touches is constant.
    observation : function (s, n)
        Returns the distribution of y_n given the state, or a list with one distribution for each
        column of y. The columns are independent given the state. Time n runs from 1.
    inputs : pandas.DataFrame or dict of arrays, optional
        Covariates. Each column appears on ``s``, with its value for the present step. Labelled
        rows are matched to a pandas y by label, and otherwise rows go by position.
    past : list, optional
        The observations before the first: y_0, y_{−1}, …. At step n, ``s.past[0]`` is y_{n−1} and
        ``s.past[1]`` is y_{n−2}. A missing one is NaN there, which the model must replace.

    Examples
    --------
    >>> from ngf_tutorial import Cauchy, Model, Move, Normal
    >>> Model(
    ...     initial={"x": Normal(mean=0, var=1)},
    ...     moves=[Move("x", noise=Cauchy(tau2=3.5e-5))],
    ...     observation=lambda s, n: Normal(mean=s.x, var=1),
    ... )
    <Model: x ~ Normal(mean=0, var=1); moves x>
    """

    initial: Mapping[Any, AnyLaw]
    moves: Sequence[Move]
    observation: StateFunction
    _: KW_ONLY
    inputs: Any = None
    past: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.initial, Mapping) or not self.initial:
            raise TypeError(
                "initial must name each coordinate's distribution: {'x': Normal(var=1)}."
            )
        if not isinstance(self.moves, Sequence) or not all(isinstance(m, Move) for m in self.moves):
            raise TypeError("moves must be a list of Move: [Move('x', noise=Normal(var=1))].")
        if not callable(self.observation):
            raise TypeError("observation must be a function: lambda s, n: Normal(mean=s.x, var=1).")
        object.__setattr__(self, "initial", dict(self.initial))
        object.__setattr__(self, "moves", tuple(self.moves))
        if self.past is not None:
            object.__setattr__(self, "past", read_past(self.past))
        self._check_names()
        _ = self.starts
        for move in self.moves:
            for name in names_in(move.name):
                self._check_move(move, name)

    def __repr__(self) -> str:
        laws = ", ".join(f"{name} ~ {law!r}" for name, law in self.initial.items())
        moved = ", ".join(str(move.name) for move in self.moves)
        return f"<Model: {laws}; moves {moved or 'nothing'}>"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The coordinates, in the order of ``initial``."""
        return tuple(name for key in self.initial for name in names_in(key))

    @cached_property
    def starts(self) -> dict[Names, AnyLaw]:
        """``initial``, with each distribution checked.

        :meta private:
        """
        return {key: _checked_start(key, law) for key, law in self.initial.items()}

    @cached_property
    def table(self) -> Inputs:
        """``inputs``, checked.

        :meta private:
        """
        return read_inputs(self.inputs)

    def _check_names(self) -> None:
        for name in self.names:
            usable = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
            if not usable or name.startswith("_") or name in RESERVED_NAMES:
                raise ValueError(
                    f"{name!r} cannot name a coordinate. Choose a Python name that does not begin "
                    f"with an underscore and is not one of Grid's options, {RESERVED_NAMES}."
                )
        on_state = [*self.names, *self.table.columns, *["past"] * (self.past is not None)]
        for name in on_state:
            if on_state.count(name) > 1:
                raise ValueError(
                    f"s.{name} would mean two things. Give each coordinate and each column of "
                    "inputs a name of its own."
                )

    def _check_move(self, move: Move, name: str) -> None:
        if name not in self.names:
            raise ValueError(f"{move} names no coordinate; initial has {list(self.names)}.")
        start = self.initial.get(name)
        if not isinstance(start, Categorical):
            if move.transition is not None:
                raise ValueError(
                    f"{move} has transition=, so its initial distribution must be Categorical."
                )
        elif move.law is None and not callable(move.transition):
            size = len(start.labels)
            if move.transition is None or np.shape(move.transition) != (size, size):
                raise ValueError(f"{move} is discrete, so it needs a {size}×{size} transition=.")


def _checked_start(key: Names, law: AnyLaw) -> AnyLaw:
    role = f"The initial distribution of {key!r}"
    if isinstance(key, tuple):
        is_joint = not callable(law) and hasattr(law, "pdf") and hasattr(law, "rvs")
        if not is_joint or np.shape(law.rvs(size=3, random_state=0)) != (3, len(key)):
            raise TypeError(
                f"{role} must be a distribution of {len(key)} numbers with the methods pdf and "
                "rvs, such as scipy.stats.multivariate_normal(mean, covariance)."
            )
        return law
    law = on_the_line(as_law(law, role))
    probe = law.cdf(0.0)
    if np.ndim(probe) or np.isnan(probe):
        raise ValueError(
            f"Each parameter of the initial distribution of {key!r} must be one valid number."
        )
    return law


def check_model(model: Any) -> None:
    """Refuse anything but a :class:`Model` as an engine's first argument."""
    if not isinstance(model, Model):
        raise TypeError(
            f"The first argument must be a Model, not {type(model).__name__}. "
            "(A LinearGaussian goes to the kalman_ functions.)"
        )


def model_for(key: Any, model: Any, data: Observations) -> Any:
    """Return the model of one of several series: the same, but for inputs labelled (key, time)."""
    if not isinstance(model, Model) or model.inputs is None:
        return model
    if key == next(iter(data.series or {})):
        model.table.matched_to(data)  # which refuses what cannot be matched
    if not model.table.is_keyed(data):
        return model
    return replace(model, inputs=pd.DataFrame(model.inputs).loc[key])
