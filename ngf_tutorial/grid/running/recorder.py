"""Collecting the marginals of a run."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..._support.arguments import whole_number
from ..._support.arrays import Array
from ..._support.memory import require_memory
from ..chain import Chain
from ..marginals import sum_to
from ..results import GridMarginals, JointDensity, Joints, marginal_on
from .blocks import Block, Stage


class Recorder:
    """An observer that keeps the marginals of some stages, and the joint densities asked for."""

    def __init__(
        self,
        chain: Chain,
        stages: Sequence[Stage],
        joint: Sequence[str] | None = None,
        at: Iterable[int] | None = None,
    ) -> None:
        self.chain, self.stages, steps = chain, stages, len(chain.data)
        self.pair = _pair(joint, [axis.name for axis in chain.axes])
        times = _times(at, chain.data.times.max(), wanted=bool(self.pair))
        self.times = set((1 + np.flatnonzero(np.isin(chain.data.times, list(times)))).tolist())
        joints = 24 * len(self.times) * math.prod(chain.shape[a] for a in self.pair)
        require_memory(
            joints, f"Joint densities at {len(self.times):,} times", "Name fewer in at=."
        )
        size, cells = 48 * steps * sum(chain.shape), sum(chain.shape)
        remedy = "Use fewer cells or steps, or grid_loglik or GridFilter, which keep none."
        require_memory(size, f"The marginals of {steps:,} steps on {cells:,} cells", remedy)
        chain.reserve(densities=5, extra=size + joints)
        tables = (np.empty((len(stages), steps, axis.cells)) for axis in chain.axes)
        self.mass = dict(zip(stages, zip(*tables, strict=True), strict=True))  # by stage and axis
        if len(chain.axes) == 1:  # The masses are their own marginals, so need no copy.
            chain.kept = {stage: table for stage, (table,) in self.mass.items()}
        self.loglik, self.observed = np.zeros(steps), np.zeros(steps, bool)
        self.loc = np.zeros((steps, len(chain.axes)), int)
        self.lost = np.zeros((steps, len(chain.axes), 2))
        self.joint = {stage: Joints() for stage in stages}

    def __call__(self, block: Block) -> None:
        """Record a block, on the way forward or on the way back."""
        rows, is_back = block.rows, "smoothed" in block.masses
        self.loglik[rows], self.observed[rows] = block.loglik, block.observed
        self.loc[rows], self.lost[rows] = block.loc, block.lost
        times = range(block.first, rows.stop + 1) if self.pair else ()
        for stage in (stage for stage in self.stages if (stage == "smoothed") == is_back):
            for table, marginals in zip(self.mass[stage], block.marginals(stage), strict=True):
                table[rows] = marginals
            for n in self.times.intersection(times):
                i = n - block.first
                self.joint[stage][n] = self._joint(block.masses[stage][i], block.loc[i])

    def _joint(self, mass: Array, loc: Array) -> JointDensity:
        first, second = (self.chain.axes[a] for a in self.pair)
        kept = sum_to(mass, tuple(k if a in self.pair else 1 for a, k in enumerate(mass.shape)))
        table = np.moveaxis(kept, self.pair, (0, 1)).reshape(first.cells, second.cells)
        points = first.points(loc[self.pair[0]]), second.points(loc[self.pair[1]])
        return JointDensity((first.name, second.name), points, table / (first.dx * second.dx))

    def finish(self, stage: Stage, skip: int = 0) -> GridMarginals:
        """Return one stage's marginals after the first ``skip`` times, in the model's order."""
        # An observation rules out the lost mass: at its own step, or for the smoother at any later.
        is_ruled_out = self.observed & (stage != "predicted")
        if stage == "smoothed":
            is_ruled_out |= self.chain.data.has_later_data
        lost = np.where(is_ruled_out[:, None, None], 0.0, self.lost)[skip:]
        index, loc, mass = self.chain.data.index[skip:], self.loc[skip:], self.mass[stage]
        by_name = {
            axis.name: marginal_on(axis, index, mass[a][skip:], loc[:, a], lost[:, a])
            for a, axis in enumerate(self.chain.axes)
        }
        result = GridMarginals({name: by_name[name] for name in self.chain.model.names})
        result.joint = Joints(sorted(self.joint[stage].items()))
        return result


def _pair(joint: Sequence[str] | None, names: list[str]) -> tuple[int, ...]:
    if joint is None:
        return ()
    if isinstance(joint, str) or len(joint) != 2 or len(set(joint) & set(names)) != 2:
        raise ValueError(f"joint must name two different coordinates of {names}, not {joint!r}.")
    return tuple(names.index(name) for name in joint)


def _times(at: Iterable[int] | None, steps: int, *, wanted: bool) -> set[int]:
    if at is None:
        return set(range(1, steps + 1)) if wanted else set()
    if not wanted:
        raise ValueError("at= gives the times of joint densities, so it needs joint=(a, b) too.")
    times = {
        whole_number(n, "Each time in at=") for n in (at if isinstance(at, Iterable) else [at])
    }
    if max(times, default=1) > steps:
        raise ValueError(f"at= counts steps from 1 to {steps}, so {max(times)} is out of range.")
    return times
