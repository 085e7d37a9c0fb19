"""Turning a move into a transition at each step, without building the same weights twice."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...laws import Array, fingerprint
from ...model import Model, Move
from ...model.calls import Action, actions, functions_of, is_steady
from ...model.scene import Scene
from ..axes import Axis
from ..marginals import sum_to
from .operators import Operator
from .plans import Plan, operators_for, plan_for
from .step import Buffers, Window


class Transition(NamedTuple):
    """One move at one step. Its weights are fetched when needed, so a smoother can keep many."""

    operators: Callable[[], list[Operator]]
    buffers: Buffers

    def apply(self, mass: Array) -> Array:
        """Return T f."""
        for operator in self.operators():
            mass = operator.apply(mass, self.buffers.next())
        return mass

    def apply_transposed(self, ratio: Array) -> Array:
        """Return the product with T's transpose."""
        for operator in reversed(self.operators()):
            ratio = operator.apply(ratio, self.buffers.next(), transposed=True)
        return ratio

    def count_lost(self, mass: Array, lost: Array) -> None:
        """Add the mass that T sends off the grid to ``lost``."""
        for operator in self.operators():
            operator.count_lost(mass, lost)


class GridMove:
    """One move on one grid."""

    def __init__(
        self, model: Model, move: Move, axes: list[Axis], rule: str, buffers: Buffers
    ) -> None:
        self.model, self.move, self.axes = model, move, axes
        self.rule, self.buffers = rule, buffers
        self.functions = functions_of(move)
        self._plans: list[Plan] = []
        self._edition = 0  # counts the changes of plan
        self._planned_from: Any = None
        self._steady_at: tuple[int, ...] | None = None  # a window in which the plans hold for good
        self._built: dict[tuple[int, tuple[int, ...]], list[Operator]] = {}

    def is_steady(self, window: Window) -> bool:
        """Tell whether the latest plans hold at every step, so long as the window stays."""
        return bool(self._plans) and (self._steady_at == window.loc or self._has_no_questions())

    def _has_no_questions(self) -> bool:
        return not self.functions and self.move.law is None

    def transition(self, scene: Scene, window: Window, mass: Array) -> tuple[Transition, Window]:
        """Return the transition at the scene's step, and the window that follows it."""
        if not self.is_steady(window):
            self._plan(scene, window)
        shifts = (0,) * len(self._plans)
        if window.centres:
            shifts, window = self._follow(window, mass)
        key, plans = (self._edition, shifts), self._plans
        return Transition(lambda: self._operators(key, plans), self.buffers), window

    def _plan(self, scene: Scene, window: Window) -> None:
        todo = actions(self.model, self.move, scene)
        holds = all(is_steady(function, scene) for function in self.functions)
        self._steady_at = window.loc if holds else None
        todo = [self._as_jump(action, scene) for action in todo]
        snapshot = [self._snapshot(action) for action in todo]
        if None in snapshot or snapshot != self._planned_from:
            if self.move.fixed_laws is None and not holds:  # Its function may reuse its arrays.
                todo = [action._replace(noise=copy.deepcopy(action.noise)) for action in todo]
            self._plans = [plan_for(self.move, action, self.axes, scene) for action in todo]
            self._planned_from = snapshot
            self._edition += 1

    def _as_jump(self, action: Action, scene: Scene) -> Action:
        """Return the same action in terms of ``by``."""
        if action.to is None:
            return action
        return action._replace(to=None, by=action.to - scene.coordinates[action.name])

    def _snapshot(self, action: Action) -> Any:
        """Return a value that is equal only for actions that are the same, or else None."""
        is_fixed = self.move.fixed_laws is not None and self.move.transition is None
        law = () if is_fixed else fingerprint(action.noise)
        by = np.asarray(0 if action.by is None else action.by, float)
        return None if law is None else (by.shape, by.tobytes(), law)

    def _follow(self, window: Window, mass: Array) -> tuple[tuple[int, ...], Window]:
        """Move the window by whole cells, so that the predicted mean stays in its middle."""
        loc, centres, shifts = list(window.loc), list(window.centres), []
        for plan in self._plans:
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
            if is_outdated or weights >= 20_000 or len(plans) > 1 or len(self._built) > 64:
                self._built.clear()
            self._built[key] = operators_for(self.move, plans, shifts, self.axes, self.rule)
        return self._built[key]


def _mean_of(values: Array, mass: Array) -> float:
    if values.size == 1:
        return values.item()
    weights = sum_to(mass, values.shape)
    return float((weights * values).sum() / max(weights.sum(), 1e-300))


class Floor(Operator):
    """A last move that adds a little mass to every cell."""

    def __init__(self, floor: float, buffers: Buffers) -> None:
        self.floor, self.buffers = floor, buffers

    def is_steady(self, window: Window) -> bool:
        """It is the same at every step."""
        return True

    def transition(self, scene: Scene, window: Window, mass: Array) -> tuple[Transition, Window]:
        """Return itself as a transition."""
        return Transition(lambda: [self], self.buffers), window

    def apply(self, mass: Array, out: Array | None = None, *, transposed: bool = False) -> Array:
        """Add the floor."""
        return np.add(mass, 0.0 if transposed else self.floor, out=out)

    def count_lost(self, mass: Array, lost: Array) -> None:
        """Nothing is lost."""
