"""Checking that a point is a smooth local maximum, and measuring the Hessian there."""

import math
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from .._support.arrays import Array
from .search import CAREFUL, LEVEL, QUICK, Ascent, maximise, walk
from .surface import Surface, moved

NEGLIGIBLE = 1e-3  # a difference in log-likelihood that changes no conclusion
# A Hessian holds only so far along a logarithmic axis: a standard error changes by the same share.
NEAR, NEWTON_STEPS = 0.01, 3
STEP = 0.1  # in widths, for differences


class NoPeakError(Exception):
    """The surface has no usable Hessian here. The message says why."""


@dataclass
class Peak:
    """Where a search ended, and what is known of the surface there.

    ``covariance`` is the inverse information in u, over the axes in ``inside``. Both are empty
    where the Hessian means nothing. ``faults`` holds the reasons why u is no proper maximum.
    """

    u: Array
    widths: dict[int, float]
    at_bound: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    inside: list[int] = field(default_factory=list)
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    rise_left: float = math.inf  # to the top of the parabola, from where it was measured


def find_peak(f: Surface, start: Array, widths: dict[int, float] | None = None) -> Peak:
    """Search quickly, and then carefully unless the Hessian shows that the top was reached.

    With ``widths`` only their axes move, and the start is taken to be near the top, where a Newton
    step or two may do.
    """
    for _ in range(NEWTON_STEPS if widths else 0):
        peak = _examine(f, Ascent(start, widths or {}, True))
        if peak.faults or peak.at_bound:
            break
        reach = np.sqrt(2 * peak.rise_left * np.diag(peak.covariance))  # of Newton's step, at most
        if all(reach[list(map(f.is_logarithmic, peak.inside))] < NEAR):
            return peak
        start = peak.u
    axes = list(range(len(start)) if widths is None else widths)
    ascent = maximise(f, start, axes, QUICK)
    peak = _examine(f, ascent)
    if peak.faults or peak.rise_left > LEVEL:
        peak = _examine(f, maximise(f, peak.u, axes, CAREFUL))
    return peak


def covariance_of(f: Surface, peak: Peak) -> Array:
    """Return the elements' covariance in their own units, taking any on a bound as known."""
    slopes = f.parameters.slopes(peak.u)[:, peak.inside]
    return slopes @ peak.covariance @ slopes.T


def standard_errors(f: Surface, peak: Peak) -> Array:
    """Return each element's standard error in its own units, or inf where it has none."""
    se, labels = np.sqrt(np.diag(covariance_of(f, peak))), f.parameters.labels
    without = {label for axis, label in enumerate(labels) if axis not in peak.inside}
    return np.where(
        (se == 0) | [label in without for label in f.parameters.all_labels], math.inf, se
    )


def _examine(f: Surface, ascent: Ascent) -> Peak:
    """Sort the axes into flat, on a bound and inside, and measure the Hessian inside."""
    peak = Peak(ascent.u, ascent.widths)
    inside = []
    for axis, step in peak.widths.items():
        label = f.parameters.labels[axis]
        _, level_below = walk(f, peak.u, axis, -step)
        _, level_above = walk(f, peak.u, axis, step)
        # A parameter that does nothing may still break the model, at absurd values.
        is_idle = all(
            abs(f(moved(peak.u, axis, by)) - f(peak.u)) < 10 * LEVEL for by in (-step, step)
        )
        if level_below == level_above and (level_below or is_idle):
            peak.faults.append(
                f"The log-likelihood is flat in {label}: the data say nothing about it."
            )
        elif level_below or level_above:
            peak.at_bound[label] = f.parameters.bound(axis, level_above)
        else:
            inside.append(axis)

    if inside:
        try:
            peak.covariance, newton_step, peak.rise_left = _parabola(f, peak, inside)
        except NoPeakError as reason:
            peak.faults.append(str(reason))
        else:
            peak.inside = inside
            peak.u = max(peak.u, moved(peak.u, inside, newton_step), key=f)
    if not ascent.settled and not peak.faults:
        peak.faults.append(
            "The log-likelihood was still rising. It may have no maximum; try other starts."
        )
    return peak


def _differences(f: Surface, u: Array, axes: list[int], steps: Array) -> tuple[Array, Array]:
    """Return the gradient and minus the Hessian by central differences, in units of the steps."""

    def rises(*which: int) -> tuple[float, float]:
        along, by = [axes[i] for i in which], steps[list(which)]
        return f(moved(u, along, by)) - f(u), f(moved(u, along, -by)) - f(u)

    ahead, behind = np.transpose([rises(i) for i in range(len(axes))])
    with np.errstate(invalid="ignore"):  # beside an impossible point; the caller looks for that
        bend = np.diag(-(ahead + behind))
        for i, j in combinations(range(len(axes)), 2):
            along_diagonal = -sum(rises(i, j))
            bend[i, j] = bend[j, i] = (along_diagonal - bend[i, i] - bend[j, j]) / 2
        return (ahead - behind) / 2, bend


def _parabola(f: Surface, peak: Peak, axes: list[int]) -> tuple[Array, Array, float]:
    """Return the inverse information in u, Newton's step, and the rise that it should bring."""
    steps = STEP * np.array([peak.widths[axis] for axis in axes])
    near_slope, near = _differences(f, peak.u, axes, steps)
    far_slope, far = _differences(f, peak.u, axes, 2 * steps)
    _require_smooth(f, peak, axes, near, far)

    # Richardson's extrapolation cancels the leading error of each difference.
    gradient = (8 * near_slope - far_slope) / 6
    information = (16 * near - far) / 12
    bends, directions = np.linalg.eigh(information)
    doubt = abs(np.linalg.eigvalsh(near)[0] - bends[0])
    if bends[0] < max(doubt, 1e-7 * bends[-1]):
        involved = np.array(axes)[directions[:, 0] ** 2 > 0.01]
        weak = " and ".join(f.parameters.labels[axis] for axis in involved)
        raise NoPeakError(
            f"The log-likelihood has no peak along a combination of {weak}. The data may not tell "
            "them apart: fix one, or try another start. If one multiplies a covariate that is far "
            "from zero, such as the year, centre that by subtracting its mean."
        )

    covariance = np.linalg.inv(information)
    newton_step = covariance @ gradient
    rise = gradient @ newton_step / 2
    if rise > NEGLIGIBLE:
        raise NoPeakError("The log-likelihood still slopes here. Plot it, and try another start.")
    return covariance * np.outer(steps, steps), newton_step * steps, rise


def _require_smooth(f: Surface, peak: Peak, axes: list[int], near: Array, far: Array) -> None:
    """Raise unless the bend grows with the square of the step, from a tenth of a width to one."""
    if not np.isfinite([near, far]).all():
        raise NoPeakError(
            "The search stopped beside points where the log-likelihood is not finite. "
            "If the model has a limit there, state it in bounds=."
        )
    for i, axis in enumerate(axes):
        ends = [f(moved(peak.u, axis, side * peak.widths[axis])) for side in (-1, 1)]
        whole = 2 * f(peak.u) - sum(ends)
        is_uneven = abs(far[i, i] - 4 * near[i, i]) > 0.002
        is_stepped = math.isfinite(whole) and whole > 5 * near[i, i] / STEP**2
        if is_uneven or is_stepped:
            raise NoPeakError(
                "The log-likelihood is noisy or has a corner here, so its gradient and Hessian "
                "mean nothing. Plot it. If it comes from a particle filter, use a grid or fit a "
                "smooth curve to it; if from a grid, use more cells."
            )
