"""Asking a model's functions about a block of steps, as if the steps were one more axis.

The plain way is to call each function at each step. Everything here gives that way's numbers, or
raises: the caller then goes the plain way, which also reports a model's faults properly.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._support.arrays import Array
from ..laws import AnyLaw, is_discrete, is_plain, log_density
from ..laws.queries import PLAIN
from .calls import (
    as_column_laws,
    functions_of,
    is_no_count,
    is_steady,
    log_likelihood,
    observed_columns,
    remember,
    score,
)
from .context import Context, State
from .definition import Model, Move, StateFunction
from .steady import NoTime

NUMBERS = {float, int, bool, type(None), *np.sctypeDict.values()}  # which cannot be altered


class NotInBlocks(Exception):
    """A function must be asked one step at a time."""


def over_steps(
    context: Context, times: Array, coordinates: dict[str, Array] | None = None
) -> Context:
    """Return a context with a first axis for some steps. The coordinates may differ along it."""
    coordinates = coordinates or {name: x[None] for name, x in context.coordinates.items()}
    shape = len(times), *np.broadcast_shapes(*(x.shape[1:] for x in coordinates.values()))
    rows = times.reshape(-1, *(1,) * len(context.shape)) - 1
    return Context(coordinates, shape, context.covariates, int(times[0]), rows, answers={})


def _one_step(block: Context, i: int) -> Context:
    assert block.rows is not None
    coordinates = {name: x[i % len(x)] for name, x in block.coordinates.items()}
    return Context(coordinates, block.shape[1:], block.covariates, block.rows.item(i) + 1)


def _steps_to_check(block: Context) -> set[int]:
    """Return both ends, and where each input that was read is least and greatest.

    A function written for one step may make something else of many, as ``np.max([s.a, s.b])`` does.
    """
    assert block.rows is not None
    steps = {0, len(block.rows) - 1}
    for name in block.read - block.coordinates.keys():
        values = block.covariates.at(name, block.rows.ravel())
        values = np.moveaxis(values, -1, 0) if name == "past" else values
        columns = values.reshape(len(block.rows), -1)
        steps |= {*columns.argmin(axis=0).tolist(), *columns.argmax(axis=0).tolist()}
    return steps


def _require_equal(many: Any, i: int, one: Any) -> None:
    """Compare row i of an answer about many steps with the answer about that step."""
    if is_plain(many) and type(one) is type(many):
        many, one = list(many.parameters.values()), list(one.parameters.values())
    if isinstance(many, list | tuple):
        for part, alone in zip(many, one, strict=True):
            _require_equal(part, i, alone)
    elif not (many is None and one is None):
        row = many[i % len(many)] if np.ndim(many) else many
        with np.errstate(invalid="ignore"):  # where both are −inf
            is_close = np.abs(row - one) <= 1e-12 * np.minimum(np.abs(row) + 1, 1e300)
        if not np.all(is_close | (row == one)):
            raise NotInBlocks


def ask_moves_at_once(model: Model, block: Context) -> None:
    """Give each of the moves' functions, which have no use for n, all the steps' inputs."""
    assert block.answers is not None
    functions = [function for move in model.moves for function in functions_of(move)]
    for function in functions:
        block.answers[id(function)] = function(State(block), NoTime())
    for i in _steps_to_check(block):
        state = State(_one_step(block, i))
        for function in functions:
            _require_equal(block.answers[id(function)], i, function(state, NoTime()))


def ask_in_turn(
    model: Model, context: Context, block: Context, moves: Sequence[Move], rows: Array
) -> Array:
    """Ask some moves' functions and the observation at every step, in order.

    The moves' answers are stacked in the block. Return the log-likelihoods of these rows of y.
    """
    assert block.answers is not None
    context, logs = replace(context, answers=None, ready=context.coordinates), np.zeros(block.shape)
    asked: list[tuple[StateFunction, list[Any]]] = [
        (function, []) for move in moves for function in functions_of(move)
    ]
    waiting = defaultdict[tuple[int, type], dict[int, Any]](dict)  # by column and family
    for i, row in enumerate(rows.tolist()):
        context.n = block.n + i
        time = context.time
        for function, answers in asked:
            answers.append(_copied(function(State(context), time)))
        for column, law, value in observed_columns(model, context, row):
            if type(law) in PLAIN:
                waiting[column, type(law)][i] = _copied(law)
            else:
                logs[i] += score(law, value, context)
    axes = len(context.shape)
    for function, answers in asked:
        is_transition = any(function is move.transition for move in moves)
        stack = _stacked_rows if is_transition else _stacked
        block.answers[id(function)] = stack(answers, axes)
    for (column, _), laws in waiting.items():
        values = rows[list(laws), column].reshape(-1, *(1,) * axes)
        logs[list(laws)] += _column(_stacked(list(laws.values()), axes), values)
    if not logs.max() < math.inf:
        raise NotInBlocks
    return logs


def _copied(answer: Any) -> Any:
    """Copy an answer's numbers, since its arrays may be reused. A distribution becomes a tuple."""
    kind = type(answer)
    if kind in NUMBERS:
        return answer
    if kind is np.ndarray:
        return answer.copy()
    if kind in (list, tuple):
        return [part if type(part) in NUMBERS else _copied(part) for part in answer]
    if kind not in PLAIN:
        raise NotInBlocks
    parameters = answer.parameters.copy()
    for name, value in parameters.items():
        if type(value) is not float:
            parameters[name] = value.copy()
    return kind, parameters


def _stacked(answers: Sequence[Any], axes: int) -> Any:
    """Join the answers along a first axis, which has length 1 if they are all the same."""
    first = answers[0]
    if type(first) is tuple:
        (kind,), tables = {kind for kind, _ in answers}, [table for _, table in answers]
        return kind(**{name: _stacked([each[name] for each in tables], axes) for name in first[1]})
    if type(first) is list:
        return [_stacked(parts, axes) for parts in zip(*answers, strict=True)]
    if all(answer is None for answer in answers):
        return None
    table = np.array(answers)
    if table.ndim not in (1, 1 + axes):
        raise NotInBlocks
    table = table[:1] if (table == table[0]).all() else table
    return table.reshape(len(table), *(table.shape[1:] or (1,) * axes))


def _stacked_rows(matrices: Sequence[Any], axes: int) -> Any:
    """Do the same for each entry of some transition matrices, which may be arrays or lists."""
    return [
        [_stacked(entries, axes) for entries in zip(*rows, strict=True)]
        for rows in zip(*matrices, strict=True)
    ]


def log_likelihoods(
    model: Model, context: Context, rows: Array, coordinates: dict[str, Array] | None = None
) -> Array:
    """Return log p(y_n | x_n) for some rows of y, from one call that is not given n.

    The first row is the context's step. The table has a dimension for the steps, then the state's,
    and is 0 for a missing value.
    """
    seen = np.flatnonzero(~np.isnan(rows).all(axis=1))
    if not len(seen):
        return np.zeros((len(rows), *(1,) * len(context.shape)))
    coordinates = coordinates and {name: x[seen] for name, x in coordinates.items()}
    block = over_steps(context, context.n + seen, coordinates)
    is_known = not coordinates and is_steady(model.observation, context)
    function = model.observation
    answer = remember(function, context) if is_known else function(State(block), NoTime())
    laws = as_column_laws(answer, rows.shape[1], context)
    columns = rows[seen].T.reshape(len(laws), -1, *(1,) * len(context.shape))
    first, *others = map(_column, laws, columns, strict=True)
    table = sum(others, first)
    block.check_shape(table.shape, "The observation's distribution")
    if len(table) != len(seen) or not table.max() < math.inf:
        raise NotInBlocks
    # Our own distributions are known to broadcast, so they are checked once, for their shapes.
    if context.n == 1 or block.read - block.coordinates.keys() or not all(map(is_plain, laws)):
        for i in _steps_to_check(block):
            step = context.n + seen.item(i)
            alone = replace(context, n=step) if is_known else _one_step(block, i)
            _require_equal(table, i, log_likelihood(model, alone, rows[seen[i]].tolist()))
    if len(seen) == len(rows):
        return table
    full = np.zeros((len(rows), *table.shape[1:]))
    full[seen] = table
    return full


def _column(law: AnyLaw, values: Array) -> Array:
    is_missing = np.isnan(values)
    if is_missing.all():
        return np.zeros(values.shape)
    if is_missing.any():
        any_value = values[~is_missing][0]
        return np.where(is_missing, 0.0, _column(law, np.where(is_missing, any_value, values)))
    if is_discrete(law) and is_no_count(law, values).any():
        raise NotInBlocks
    return np.asarray(log_density(law, values), float)
