"""Turning a move into a transition at each step, without building the same weights twice."""

import copy
import math
from typing import Any

import numpy as np

from ..._support.arrays import Array
from ...laws import fingerprint
from ...model import Model, Move
from ...model.calls import Action, actions, functions_of, is_steady
from ...model.context import Context
from ...model.definition import names_in
from ..axes import Axis
from ..marginals import sum_to
from .operators import Operator
from .plans import Plan, operators_for, plan_for
from .step import Buffers, Transition, Window

MOST_WEIGHTS_KEPT = 100_000  # for each shift of a window


class GridMove:
    """One move on one grid."""

    def __init__(
        self, model: Model, move: Move, axes: list[Axis], rule: str, buffers: Buffers
    ) -> None:
        self.model, self.move, self.axes = model, move, axes
        self.rule, self.buffers = rule, buffers
        self.functions = functions_of(move)
        self.plans: list[Plan] = []
        self.edition = 0  # counts the changes of plan
        # The plans hold for good while these axes stay here. None if they may change at any step.
        self.steady_at: dict[int, int] | None = None
        self._planned_from: Any = None
        self._built: dict[tuple[int, tuple[int, ...]], list[Operator]] = {}

    def is_steady(self, loc: tuple[int, ...]) -> bool:
        """Tell whether the latest plans hold at every step, for a window that lies here."""
        return self.steady_at is not None and all(loc[a] == at for a, at in self.steady_at.items())

    def plan(self, context: Context, loc: tuple[int, ...]) -> bool:
        """Make the plans of the context's step, and tell whether they are steady."""
        if self.is_steady(loc):
            return True
        todo = [as_jump(action, context) for action in actions(self.model, self.move, context)]
        self.steady_at = None
        if holds := all(is_steady(function, context) for function in self.functions):
            read = {name for function in self.functions for name in context.needs[id(function)]}
            if self.move.to or self.move.law is not None:
                read.update(names_in(self.move.name))
        snapshot = [self._snapshot(action) for action in todo]
        if None in snapshot or snapshot != self._planned_from:
            if self.move.fixed_laws is None and not holds:  # Its function may reuse its arrays.
                todo = [action._replace(noise=copy.deepcopy(action.noise)) for action in todo]
            self.plans = [plan_for(self.move, action, self.axes, context) for action in todo]
            self._planned_from = snapshot
            self.edition += 1
        if holds:
            self.steady_at = {a: loc[a] for a, axis in enumerate(self.axes) if axis.name in read}
        return holds

    def transition(self, window: Window, mass: Array) -> tuple[Transition, Window]:
        """Return the transition that was planned last, and the window that follows it."""
        shifts = (0,) * len(self.plans)
        if window.centres:
            shifts, window = self._follow(window, mass)
        key, plans = (self.edition, shifts), self.plans
        return Transition(lambda: self._operators(key, plans), self.buffers, plans), window

    def operators(self) -> list[Operator]:
        """Return the operators that were planned last, for a window that stays."""
        return self._operators((self.edition, (0,) * len(self.plans)), self.plans)

    def _snapshot(self, action: Action) -> Any:
        """Return a value that is equal only for actions that are the same, or else None."""
        is_fixed = self.move.fixed_laws is not None and self.move.transition is None
        law = () if is_fixed else fingerprint(action.noise)
        by = np.asarray(0 if action.by is None else action.by, float)
        return None if law is None else (by.shape, by.tobytes(), law)

    def _follow(self, window: Window, mass: Array) -> tuple[tuple[int, ...], Window]:
        """Move the window by whole cells, so that the predicted mean stays in its middle."""
        loc, centres, shifts = list(window.loc), list(window.centres), []
        for plan in self.plans:
            a, shift = plan.number, 0
            if self.axes[a].moving:
                centres[a] += _mean_of(plan.aim, mass)
                shift = round(centres[a] - (self.axes[a].cells - 1) / 2)
                centres[a] -= shift
                loc[a] += shift
            shifts.append(shift)
        return tuple(shifts), Window(tuple(loc), tuple(centres), window.lost)

    def _operators(self, key: tuple[int, tuple[int, ...]], plans: list[Plan]) -> list[Operator]:
        """Build a plan's operators. Small ones are kept for each shift of the window."""
        if key not in self._built:
            edition, shifts = key
            weights = sum(math.prod(p.shape) * self.axes[p.number].cells for p in plans)
            is_outdated = any(other != edition for other, _ in self._built)
            is_large = weights >= MOST_WEIGHTS_KEPT or len(plans) > 1
            if is_outdated or is_large or len(self._built) > 64:
                self._built.clear()
            self._built[key] = operators_for(self.move, plans, shifts, self.axes, self.rule)
        return self._built[key]


def as_jump(action: Action, context: Context) -> Action:
    """Return the same action in terms of ``by``."""
    if action.to is None:
        return action
    return action._replace(to=None, by=action.to - context.coordinates[action.name])


def _mean_of(values: Array, mass: Array) -> float:
    if values.size == 1:
        return values.item()
    weights = sum_to(mass, values.shape)
    return float((weights * values).sum() / max(weights.sum(), 1e-300))
