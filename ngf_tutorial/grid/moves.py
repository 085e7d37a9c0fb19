"""Turning a move into an operator at each step, without building the same weights twice."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.memory import require_memory
from ..laws import AnyLaw, Array, Normal, SymmetricLaw
from ..model import Move, State, _not_finite
from .axes import Axis
from .operators import Convolution, Matrix, Operator, Shape, sum_to
from .weights import FOLDS, landing_rows, location, reflected_rows


@dataclass(frozen=True, eq=False)
class Plan:
    """What a move does at one step. It is far smaller than its operator, so smoothers keep it.

    ``jump`` is how many cells each cell is sent before the noise, with a dimension for each axis.
    ``aim`` adds the noise's centre, and is what a moving window follows.
    """

    jump: Array
    aim: Array
    law: AnyLaw
    shape: Shape  # of the jump and the law's parameters, broadcast together


def _parameters(law: AnyLaw) -> list[Any]:
    """Return values that determine a law. A law that we cannot see into equals only itself."""
    if hasattr(law, "parameters"):
        return [type(law), *law.parameters.values()]
    if hasattr(law, "kwds") and type(law.dist).__module__.startswith("scipy.stats._continuous"):
        return [type(law.dist), *law.args, *law.kwds, *law.kwds.values()]
    return [law]


def _same(first: list[Any], second: list[Any]) -> bool:
    return len(first) == len(second) and all(
        a is b or np.array_equal(a, b) for a, b in zip(first, second, strict=True)
    )


class GridMove:
    """One move on one grid."""

    def __init__(self, move: Move, axes: list[Axis], rule: str) -> None:
        self.move, self.rule = move, rule
        self.number = [axis.name for axis in axes].index(move.name)
        self.axis, self.shape = axes[self.number], tuple(axis.cells for axis in axes)
        self.never_changes = not (move.to or move.by or callable(move.noise))
        self.latest: Plan | None = None
        self.inputs: list[Any] = []
        self.built_for: Plan | None = None
        self.built: dict[int, Operator] = {}

    def plan(self, state: State, n: int) -> Plan:
        """Return the plan for step n: the same object as before, if nothing has changed."""
        if self.latest and self.never_changes:
            return self.latest
        target, law = self.move._target(state, n), self.move._noise(state, n)
        jump = 0.0 if target is None else target
        if self.move.to:
            jump = jump - getattr(state, self.move.name)
        if not (self.latest and _same([jump, *_parameters(law)], self.inputs)):
            # Keep copies, because the user's function may reuse its arrays at the next step.
            jump, law = copy.copy(jump), copy.deepcopy(law) if callable(self.move.noise) else law
            self.inputs = [jump, *_parameters(law)]
            self.latest = self._new_plan(jump, law, state, n)
        return self.latest

    def _new_plan(self, jump: Any, law: AnyLaw, state: State, n: int) -> Plan:
        law_shape = () if law is None else self.move._check_noise(law, state, n)
        jump = (jump + location(law)) / self.axis.dx + np.zeros((1,) * len(self.shape))
        if not np.isfinite(jump).all():
            raise _not_finite(f"The noise of {self.move}", n)
        aim = jump
        if self.axis.moving and law is not None and not isinstance(law, SymmetricLaw):
            aim = jump + (law.median() if hasattr(law, "median") else law.mean()) / self.axis.dx
        return Plan(jump, aim, law, np.broadcast_shapes(jump.shape, law_shape))

    def expected_jump(self, plan: Plan, mass: Array) -> float:
        """Return how many cells the move shifts the mean."""
        if plan.aim.size == 1:
            return plan.aim.item()
        weights = sum_to(mass, plan.aim.shape)
        return float((weights * plan.aim).sum() / max(weights.sum(), 1e-300))

    def operator(self, plan: Plan, shift: int) -> Operator:
        """Return the operator that carries out a plan while the window moves by ``shift`` cells."""
        if plan is not self.built_for:
            self.built_for, self.built = plan, {}
        if shift not in self.built:
            is_small = math.prod(plan.shape) * self.axis.cells < 20_000
            if not is_small or len(self.built) > 64:
                self.built.clear()
            self.built[shift] = self._build(plan, shift)
        return self.built[shift]

    def _build(self, plan: Plan, shift: int) -> Operator:
        move, axis, k = self.move, self.axis, self.axis.cells
        along = tuple(k if a == self.number else 1 for a in range(len(self.shape)))
        if move.transition is not None:
            rows = np.pad(np.asarray(move.transition), ((0, 0), (1, 1))).reshape(*along, k + 2)
            return Matrix(rows, self.number, self.shape)
        uniform = plan.shape[self.number] == 1 and move.within is None
        sources = math.prod(plan.shape if uniform else np.broadcast_shapes(plan.shape, along))
        reach = (2 * FOLDS + 1) * k if move.within else k
        working_copies = 2 if plan.law is None or isinstance(plan.law, Normal) else 10
        require_memory(
            8 * sources * reach * working_copies,
            f"The weights of {move}",
            "Use fewer cells on its axis, or a particle filter.",
        )
        if uniform:
            rows = landing_rows(plan.law, plan.jump - shift + k - 1, 2 * k - 1, axis.dx, self.rule)
            return Convolution(rows, self.number, self.shape)
        destination = np.arange(k).reshape(along) + plan.jump - shift
        if move.within:
            rows = reflected_rows(plan.law, destination, axis, self.rule, move.within)
        else:
            rows = landing_rows(plan.law, destination, k, axis.dx, self.rule)
        return Matrix(rows, self.number, self.shape)
