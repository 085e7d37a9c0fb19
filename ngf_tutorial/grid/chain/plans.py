"""What a move does at one step, in cells, and the operators that carry it out."""

import math
from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Array, all_true
from ..._support.memory import require_memory
from ...laws import AnyLaw, Categorical, Normal, SymmetricLaw, is_discrete, point_mass, quantile_of
from ...model import ModelError, Move
from ...model.calls import Action, law_shape
from ...model.context import Context
from ..axes import Axis
from .joint import Joint
from .operators import Convolution, Matrix, Operator, Shape
from .shift import Shift, sharp_share
from .weights import FOLDS, ROUND_OFF, landing_rows, location, reflected_rows, rows_of_law


@dataclass(frozen=True, eq=False)
class Plan:
    """What happens to one coordinate. It is far smaller than its operator, so smoothers keep it.

    ``jump`` is how many cells each cell is sent before the noise, with a dimension for each axis.
    ``aim`` adds the noise's centre, and is what a moving window follows.
    """

    number: int  # of the axis
    jump: Array
    aim: Array
    law: AnyLaw
    shape: Shape  # of the jump and the distribution's parameters, broadcast together


def plan_for(move: Move, action: Action, axes: list[Axis], context: Context) -> Plan:
    """Return the plan for an action that is given in terms of ``by``."""
    number = [axis.name for axis in axes].index(action.name)
    axis, law, what = axes[number], action.noise, f"The noise of {move}"
    noise_shape = () if law is None else law_shape(law, context, what)
    by = 0.0 if action.by is None else action.by
    jump = (by + location(law)) / axis.dx + np.zeros((1,) * len(axes))
    if not all_true(np.isfinite(jump)):
        raise context.not_finite(what)
    if isinstance(law, SymmetricLaw) and point_mass(law) is True:
        law, noise_shape = None, ()
    if axis.discrete and ((law is not None and not is_discrete(law)) or (jump % 1).any()):
        raise ModelError(
            f"{move} gives {axis.name!r} whole numbers at first, so it has a cell for each, but a "
            f"fraction at {context.when}. Round it, or give it a continuous initial distribution."
        )
    # to=s.x + s.v is by=s.v, but for round-off.
    if jump.shape[number] > 1 and _is_level(jump, number):
        jump = jump.mean(axis=number, keepdims=True)
    aim = jump
    if axis.moving and law is not None and not isinstance(law, SymmetricLaw):
        aim = jump + _median(law) / axis.dx
    shape = np.broadcast_shapes(jump.shape, noise_shape) if noise_shape else jump.shape
    return Plan(number, jump, aim, law, shape)


def _is_level(jump: Array, axis: int) -> bool:
    first_step = jump.flat[math.prod(jump.shape[axis + 1 :])] - jump.flat[0]  # a quick no
    return bool(abs(first_step) < ROUND_OFF and np.ptp(jump, axis=axis).max() < ROUND_OFF)


def _median(law: AnyLaw) -> Array | float:
    return law.median() if hasattr(law, "median") else quantile_of(law.cdf, 0.5)


def operators_for(
    move: Move, plans: list[Plan], shifts: tuple[int, ...], axes: list[Axis], rule: str
) -> list[Operator]:
    """Return the operators that carry out a move, while the window moves by ``shifts`` cells."""
    order = _one_at_a_time(plans)
    if order is not None:
        return [_along_one_axis(move, plans[i], shifts[i], axes, rule) for i in order]
    parts = zip(plans, shifts, strict=True)
    rows = {plan.number: _rows(move, plan, shift, axes, rule) for plan, shift in parts}
    return [Joint(rows, tuple(axis.cells for axis in axes), str(move))]


def _one_at_a_time(plans: list[Plan]) -> list[int] | None:
    """Return an order in which no coordinate changes while another still needs it, if any."""
    order, waiting = [], list(range(len(plans)))
    while waiting:
        for i in waiting:
            if all(plans[j].shape[plans[i].number] == 1 for j in waiting if j != i):
                order.append(i)
                waiting.remove(i)
                break
        else:
            return None
    return order


def _along_one_axis(move: Move, plan: Plan, shift: int, axes: list[Axis], rule: str) -> Operator:
    a, shape = plan.number, tuple(axis.cells for axis in axes)
    k, dx = axes[a].cells, axes[a].dx
    if plan.shape[a] > 1 or move.within or move.transition is not None:
        return Matrix(_rows(move, plan, shift, axes, rule), a, shape)
    _reserve(move, plan, sources=math.prod(plan.shape), reach=k)
    rule = "whole" if axes[a].discrete else rule

    def convolution(jump: Array, law: AnyLaw = plan.law) -> Convolution:
        return Convolution(landing_rows(law, jump + k - 1, 2 * k - 1, dx, rule), a, shape)

    jump = plan.jump - shift
    if rule != "point" or np.abs(jump - np.rint(jump)).max() < ROUND_OFF:
        return convolution(jump)
    share = sharp_share(plan.law, dx)
    if not share.any():
        return convolution(jump)
    split = convolution(jump, None)
    if plan.law is None:
        return Shift(jump, split, None, split, share)
    return Shift(jump, split, convolution(np.zeros((1,) * len(axes))), convolution(jump), share)


def _rows(move: Move, plan: Plan, shift: int, axes: list[Axis], rule: str) -> Array:
    """Return a row of weights for each source cell."""
    axis, k = axes[plan.number], axes[plan.number].cells
    if move.transition is not None:
        assert isinstance(plan.law, Categorical)
        return np.pad(plan.law.probabilities, [(0, 0)] * len(axes) + [(1, 1)])
    rule = "whole" if axis.discrete else rule
    along = tuple(k if a == plan.number else 1 for a in range(len(axes)))
    sources = math.prod(map(max, plan.shape, along, strict=True))
    _reserve(move, plan, sources, reach=(2 * FOLDS + 1) * k if move.within else k)
    destination = np.arange(-shift, k - shift, dtype=float).reshape(along) + plan.jump
    if move.within:
        return reflected_rows(plan.law, destination, axis, rule, move.within)
    if move.law is not None:
        return rows_of_law(plan.law, destination, k, axis.dx, rule)
    return landing_rows(plan.law, destination, k, axis.dx, rule)


def _reserve(move: Move, plan: Plan, sources: int, reach: int) -> None:
    working_copies = 2 if plan.law is None or isinstance(plan.law, Normal) else 10
    remedy = "Use fewer cells on its axis, or a particle filter."
    require_memory(8 * sources * reach * working_copies, f"The weights of {move}", remedy)
