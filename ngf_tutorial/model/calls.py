"""Every call to a user's function, and the checks on what it returns."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Array, all_true
from ..laws import (
    AnyLaw,
    Categorical,
    as_law,
    is_discrete,
    is_plain,
    log_density,
    support,
    unchecked,
)
from .context import Context, ModelError, State
from .definition import Model, Move, StateFunction, checked_laws, names_in
from .steady import NoTime, as_a_shortcut

USER_ERRORS = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
VARIES = sentinel("VARIES")  # in place of an answer that must be asked for at each step


def failure(what: str, context: Context, error: Exception) -> ModelError:
    """Return the error that says where a user's function, or their distribution, failed."""
    cause = str(error)
    if isinstance(error, KeyError):
        cause = (
            f"KeyError {error}. To index a Series by step, use .to_numpy(), or give it to the "
            "model as inputs=."
        )
    return ModelError(f"{what} failed at {context.when}: {cause}{context.missing()}")


def ask(function: StateFunction, context: Context, what: str) -> Any:
    """Return a function's answer. If the context keeps answers, a steady one is asked for once."""
    if context.answers is not None and (answer := remember(function, context)) is not VARIES:
        return answer
    try:
        return function(State(context), context.time)
    except USER_ERRORS as error:
        raise failure(what, context, error) from error


def remember(function: StateFunction, context: Context) -> Any:
    """Return the kept answer of a function that has no use for n: ``VARIES`` if it reads inputs."""
    assert context.answers is not None
    if id(function) not in context.answers:
        trial = Context(context.coordinates, context.shape, context.covariates, context.n)
        answer = VARIES
        with as_a_shortcut():
            answer = function(State(trial), NoTime())
        context.needs[id(function)] = trial.read
        context.answers[id(function)] = VARIES if trial.read - trial.coordinates.keys() else answer
    return context.answers[id(function)]


def functions_of(move: Move) -> list[StateFunction]:
    """Return those parts of a move that are functions."""
    parts = move.to, move.by, move.noise, move.transition, move.law
    return [part for part in parts if callable(part)]


def is_steady(function: StateFunction, context: Context) -> bool:
    """Tell whether a function that has been asked will give the same answer at every step."""
    return context.answers is not None and context.answers.get(id(function), VARIES) is not VARIES


class Action(NamedTuple):
    """What a move does to one coordinate at one step: it becomes ``to``, or gains ``by``; + noise.

    The whole ``law`` of a new value is noise that is added to zero.
    """

    name: str
    to: Array | int | None
    by: Array | None
    noise: AnyLaw


def actions(model: Model, move: Move, context: Context) -> list[Action]:
    """Return what a move does to each of its coordinates."""
    names = names_in(move.name)
    if move.transition is not None:
        return [Action(names[0], 0, None, _next_label(model, move, context))]
    laws = move.fixed_laws
    if laws is None:
        kind, function = ("noise", move.noise) if move.law is None else ("law", move.law)
        answer = ask(function, context, f"The {kind} of {move}")
        laws = checked_laws(move, answer, f"At {context.when}, the")
    nothing = (None,) * len(names)
    to: Sequence[Any] = _targets(move, move.to, "to", context) if move.to else nothing
    by: Sequence[Any] = _targets(move, move.by, "by", context) if move.by else nothing
    if move.law is not None:
        to = (0,) * len(names)
        for name, law in zip(names, laws, strict=True):
            _check_labels(model, move, name, law, context)
    return list(map(Action, names, to, by, laws, strict=True))


def _targets(move: Move, function: StateFunction, key: str, context: Context) -> list[Array]:
    what = f"{key}= of {move}"
    answer = ask(function, context, what)
    if not isinstance(move.name, tuple):
        answer = (answer,)
    elif not isinstance(answer, tuple | list) or len(answer) != len(move.name):
        raise ModelError(
            f"{what} must return a tuple of {len(move.name)} values, one for each coordinate, but "
            f"did not at {context.when}."
        )
    return [_real_numbers(part, what, context) for part in answer]


def _real_numbers(answer: Any, what: str, context: Context) -> Array:
    values = np.asarray(answer)
    if values.dtype.kind not in "fiub":
        raise ModelError(f"{what} must return real numbers, but did not at {context.when}.")
    context.check_shape(values.shape, what)
    if np.ma.is_masked(answer) or not all_true(np.isfinite(values)):
        raise context.not_finite(what)
    return values


def _next_label(model: Model, move: Move, context: Context) -> Categorical:
    """Return a label's next distribution: the row of ``transition`` for its present value."""
    label = context.coordinates[str(move.name)]
    if not callable(move.transition):
        return Categorical(probabilities=np.asarray(move.transition)[label])
    what, size = f"The transition of {move}", len(model.initial[move.name].labels)
    rows = ask(move.transition, context, what)
    try:
        if [len(row) for row in rows] != [size] * size:
            raise ValueError(f"it must give {size} rows of {size} probabilities.")
        if isinstance(rows, np.ndarray) and rows.ndim == 2:
            return Categorical(probabilities=rows[label])
        # The entries may be arrays over the state.
        label, *entries = np.broadcast_arrays(label, *(entry for row in rows for entry in row))
        table = np.stack(entries, axis=-1).reshape(*label.shape, size, size)
        chosen = np.take_along_axis(table, label[..., None, None], axis=-2)
        return Categorical(probabilities=chosen[..., 0, :])
    except USER_ERRORS as error:
        raise failure(what, context, error) from error


def _check_labels(model: Model, move: Move, name: str, law: AnyLaw, context: Context) -> None:
    start = model.initial.get(name)
    if not isinstance(start, Categorical):
        return
    least, most = support(law)
    if not is_discrete(law) or np.min(least) < 0 or np.max(most) > start.labels[-1]:
        raise ModelError(
            f"The distribution of {move} must give only the labels 0 to {start.labels[-1]}, as a "
            f"Categorical does, but it gives other values at {context.when}."
        )


def law_shape(law: AnyLaw, context: Context, what: str) -> tuple[int, ...]:
    """Return the shape of a distribution's parameters, once they are known to be usable."""
    if is_plain(law) and all(type(v) is float and v < math.inf for v in law.parameters.values()):
        return ()  # Its constructor has checked single numbers.
    try:
        probe = np.asarray(law.cdf(0.0))
    except USER_ERRORS as error:
        raise failure(what, context, error) from error
    context.check_shape(probe.shape, what)
    if np.isnan(probe).any():
        raise context.not_finite(what)
    return probe.shape


def as_column_laws(answer: Any, columns: int | None, context: Context) -> list[AnyLaw]:
    """Return what an observation function gave, as a distribution for each column of y."""
    if is_plain(answer) and columns == 1:
        return [answer]
    laws = answer if isinstance(answer, (list, tuple)) else (answer,)
    checked = [as_law(law, "What the observation function returns") for law in laws]
    if columns is not None and len(laws) != columns:
        raise ValueError(
            f"y has {columns} column(s), but the observation function returns {len(laws)} "
            f"distribution(s) at {context.when}. Give y a row for each time and a column for each "
            "distribution."
        )
    return checked


def observation_laws(model: Model, context: Context, columns: int | None) -> list[AnyLaw]:
    """Return the distribution of each column of y_n."""
    answer = ask(model.observation, context, "The observation function")
    return as_column_laws(answer, columns, context)


def observed_columns(
    model: Model, context: Context, row: Sequence[float]
) -> Iterable[tuple[int, AnyLaw, float]]:
    """Return the number, the distribution and the value of each column of y_n that is not missing.

    A missing value's distribution is not needed, so its parameters may be missing too.
    """
    if not math.isnan(sum(row)):
        return zip(itertools.count(), observation_laws(model, context, len(row)), row)
    if all(map(math.isnan, row)):
        return []
    try:
        laws = observation_laws(model, context, len(row))
    except ModelError:
        with unchecked():
            laws = observation_laws(model, context, len(row))
    return [(column, laws[column], y) for column, y in enumerate(row) if not math.isnan(y)]


def log_likelihood(model: Model, context: Context, row: Sequence[float]) -> Array | None:
    """Return log p(y_n | x_n), broadcastable to the state, or None if all of y_n is missing."""
    total = None
    for _, law, value in observed_columns(model, context, row):
        term = score(law, value, context)
        total = term if total is None else total + term
    return total


def score(law: AnyLaw, value: float, context: Context) -> Array:
    """Return the checked log density of one observed value, at each value of the state."""
    what = "The observation distribution"
    if (value % 1 or value < 0) and is_discrete(law) and is_no_count(law, value):
        raise ValueError(
            f"y is {str(value).removesuffix('.0')} at {context.when}, but its distribution is for "
            "counts, which are whole and not negative. Correct or round the value, or replace it "
            "with NaN to treat it as missing."
        )
    try:
        term = np.asarray(log_density(law, value), float)
    except ValueError as error:
        raise failure(what, context, error) from error
    context.check_shape(term.shape, what)
    if not term.item(term.argmax()) < math.inf:  # argmax finds a NaN too, and sooner than max
        raise context.not_finite(what)
    return term


def is_no_count(law: AnyLaw, values: Any) -> Any:
    """Tell which values a distribution of counts could never give, because of their kind."""
    return (values % 1 != 0) | ((values < 0) & bool(np.min(support(law)[0]) >= 0))
