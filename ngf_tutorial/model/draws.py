"""A model, read as random draws: for particles and for simulation."""

import math
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from .._support.arrays import Array, all_true
from .._support.compiled import compiled
from ..laws import AnyLaw, Normal
from .calls import USER_ERRORS, Action, actions, failure, law_shape
from .context import Context, ModelError
from .covariates import Covariates
from .definition import Model, Move, names_in


def draw_start(
    model: Model,
    covariates: Covariates,
    whole: Collection[str],
    count: int,
    rng: np.random.Generator,
) -> Context:
    """Return independent draws of x_0, as integers for the ``whole`` coordinates."""
    coordinates = {}
    for key, law in model.starts.items():
        draws = np.reshape(law.rvs(size=count, random_state=rng), (count, -1))
        for name, values in zip(names_in(key), draws.T, strict=True):
            coordinates[name] = _in_kind(values, is_whole=name in whole)
    return Context(coordinates, (count,), covariates)


def advance(model: Model, context: Context, n: int, rng: np.random.Generator) -> None:
    """Turn draws of x_{n−1} into draws of x_n. The context gets new arrays."""
    context.n = n
    for move in model.moves:
        carry_out(move, actions(model, move, context), context, rng)


def trial_actions(
    model: Model, context: Context, steps: int
) -> list[tuple[Action, dict[str, Array]]]:
    """Advance some draws by a few steps. Return each action, with the draws that it acted on."""
    rng, seen = np.random.default_rng(0), []
    # A fault in the model is for a real run to report.
    with suppress(ModelError), np.errstate(all="ignore"):
        for context.n in range(1, steps + 1):
            for move in model.moves:
                todo = actions(model, move, context)
                seen += [(action, dict(context.coordinates)) for action in todo]
                carry_out(move, todo, context, rng)
    return seen


def carry_out(move: Move, todo: list[Action], context: Context, rng: np.random.Generator) -> None:
    """Give each of a move's coordinates its new draws."""
    for name, to, by, noise in todo:
        old = context.coordinates[name]
        new = old if by is None else old + by
        if to is not None:
            new = np.zeros_like(old) + to
        if noise is not None:
            new = _with_noise(new, noise, move, context, rng)
        if move.within is not None:
            new = reflect(new, *move.within)
        context.coordinates[name] = _in_kind(new, is_whole=old.dtype.kind == "i")


def _in_kind(values: Array, *, is_whole: bool) -> Array:
    """Keep counts as integers, which SciPy's ``binom`` and an array's index both need."""
    if is_whole and (values.dtype.kind != "f" or _are_counts(values)):
        return np.ascontiguousarray(values, np.int64)
    return np.ascontiguousarray(values, float)


def _are_counts(values: Array) -> bool:
    return bool(np.all((values == np.rint(values)) & (np.abs(values) < 2**53)))


def _with_noise(
    values: Array, law: AnyLaw, move: Move, context: Context, rng: np.random.Generator
) -> Array:
    """Add noise. The distribution is examined only when its draws are at fault."""
    try:
        moved = add_noise(values, law, rng)
    except USER_ERRORS as error:
        law_shape(law, context, f"The noise of {move}")
        raise failure(f"The noise of {move}", context, error) from error
    if moved.shape != values.shape or not all_true(np.isfinite(moved)):
        law_shape(law, context, f"The noise of {move}")
        raise context.not_finite(str(move))
    return moved


@compiled
def _standard_normals(count: int, rng: np.random.Generator) -> Array:
    draws = np.empty(count)
    for j in range(count):
        draws[j] = rng.standard_normal()
    return draws


def add_noise(values: Array, law: AnyLaw, rng: np.random.Generator) -> Array:
    """Return each value plus its own draw from the distribution."""
    # Most of a particle filter's time goes here. Compiled, NumPy's Gaussian sampler gives the same
    # draws twice as fast, but it is slower to call.
    if type(law) is Normal and len(values) >= 5000:
        moved = _standard_normals(len(values), rng)
        moved *= np.sqrt(law.variance)
        moved += law.loc
        moved += values
        return moved
    return values + law.rvs(size=values.shape, random_state=rng)


def draw_observation(law: AnyLaw, context: Context, rng: np.random.Generator) -> Array:
    """Return one draw of a column of y_n for each value of the state."""
    what = "The observation distribution"
    try:
        draws = np.asarray(law.rvs(size=context.shape, random_state=rng))
    except USER_ERRORS as error:
        law_shape(law, context, what)
        raise failure(what, context, error) from error
    context.check_shape(draws.shape, what)
    if not np.isfinite(draws).all():
        raise context.not_finite(what)
    return draws


def reflect(x: Array, low: float, high: float) -> Array:
    """Fold values back between two mirrors, either of which may be at infinity."""
    if math.isinf(high):
        return x if math.isinf(low) else low + np.abs(x - low)
    if math.isinf(low):
        return high - np.abs(high - x)
    return high - np.abs(np.mod(x - low, 2 * (high - low)) - (high - low))
