"""The book's figures, each in one line, and two ways of showing things in a notebook.

Every plot draws on the Axes it is given, or on a new figure, and returns that Axes. The colours
``DATA``, ``TRUTH``, ``KALMAN``, ``GRID`` and ``PARTICLE`` mean the same in every chapter.
"""

import inspect
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.dates import DateLocator, date2num, get_epoch
from numpy.typing import ArrayLike
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from scipy.special import ndtr
from scipy.stats import binom

from ._support.arguments import whole_number
from ._support.arrays import Array
from ._support.memory import require_memory
from ._support.messages import warn
from ._support.progress import in_live_notebook
from ._support.tracebacks import brief_errors
from .reading.times import as_times
from .results import Marginal

__all__ = [
    "DATA",
    "GRID",
    "KALMAN",
    "PARTICLE",
    "TRUTH",
    "bands",
    "density",
    "joint",
    "pit",
    "show_warnings",
    "source",
    "use_style",
]

# From Okabe and Ito's palette, whose colours stay distinct under colour blindness.
DATA = "#777777"
TRUTH = "#000000"
GRID = "#0072B2"
KALMAN = "#D55E00"
PARTICLE = "#009E73"
_CYCLE = [GRID, KALMAN, PARTICLE, "#CC79A7", "#E69F00", "#56B4E9"]

# Zero is a pale tint, not white, so that the extent of the grid shows.
_SHADES = LinearSegmentedColormap.from_list("density", ["#EDF3F8", "#56B4E9", GRID, "#04203A"])


def use_style() -> None:
    """Give all later matplotlib figures the book's style.

    Figures are 6.4 inches wide, which fills the page and can still be read on a phone: add panels
    downwards rather than making them wider. They are opaque, so they also work on a dark page.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from ngf_tutorial.plots import use_style
    >>> with plt.rc_context():
    ...     use_style()
    ...     plt.rcParams["figure.figsize"]
    [6.4, 3.4]
    """
    plt.style.use(
        {
            "axes.prop_cycle": plt.cycler(color=_CYCLE),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 11.5,
            "date.converter": "concise",
            "figure.constrained_layout.use": True,
            "figure.dpi": 120,
            "figure.facecolor": "white",
            "figure.figsize": (6.4, 3.4),
            "font.size": 11,
            "image.cmap": "cividis",
            "legend.columnspacing": 1.2,
            "legend.edgecolor": "none",
            "legend.fontsize": 10,
            "legend.framealpha": 0.85,
            "legend.handlelength": 1.6,
            "lines.linewidth": 1.6,
            "lines.markersize": 4.5,
            "xtick.labelsize": 10,
            "ytick.labelsize": 10,
        }
    )


@brief_errors
def bands(
    marginal: Marginal,
    ax: Axes | None = None,
    *,
    y: ArrayLike | None = None,
    truth: ArrayLike | None = None,
    color: str = GRID,
    label: str = "median",
    legend: bool = True,
) -> Axes:
    """Plot a marginal's median over time, inside bands that hold 68.3%, 95.4% and 99.7% of it.

    The bands lie between quantiles, and for a Gaussian they are the mean ± 1, 2 and 3 standard
    deviations. Where a quantile is off the grid, its band runs off the plot.

    Parameters
    ----------
    marginal : Marginal
        From any engine, such as ``result.smoothed["x"]``.
    ax : matplotlib.axes.Axes, optional
    y, truth : array_like, optional
        Observations, drawn as dots, and the true state, drawn as a dashed line. A Series is drawn
        against its own index; anything else needs one value for each time.
    color : str, default ``GRID``
    label : str, default "median"
        The median's name in the legend.
    legend : bool, default True
        Whether to show a legend when there is ``y`` or ``truth`` to tell from the median.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> from ngf_tutorial.plots import bands
    >>> data = ngf.datasets.trend()
    >>> result = ngf.grid_filter(ngf.examples.trend(0.01), data.y, ngf.Grid(x=(-6, 6, 200)))
    >>> ax = bands(result.filtered["x"], y=data.y, truth=data.level)
    """
    if not isinstance(marginal, Marginal):
        raise TypeError(
            f'bands needs a marginal, such as result.filtered["x"], not {type(marginal).__name__}.'
        )
    ax = _axes(ax)
    times = _times(marginal.index, ax)
    if times.dtype.kind not in "MO" and isinstance(ax.xaxis.get_major_locator(), DateLocator):
        warn(
            f"This axis shows dates, but {marginal.name} has numbered steps, so it is drawn far "
            "from them. A forecast has dates only if those of y are evenly spaced."
        )
    quantiles = marginal.quantile(ndtr(np.arange(-3, 4)))
    finite = quantiles[np.isfinite(quantiles)]
    if finite.size == 0:
        raise ValueError(f"Every quantile of {marginal.name} is off the grid. Widen the grid.")

    # Draw an infinite quantile far away, but let only the finite ones set the limits.
    low, high = finite.min(), finite.max()
    limits = min(low, ax.dataLim.y0), max(high, ax.dataLim.y1)
    far = 100 * (high - low or 1.0)
    ends = np.clip(quantiles, low - far, high + far)
    for i in range(3):
        ax.fill_between(times, ends[i], ends[6 - i], color=color, alpha=0.17, linewidth=0)
    ax.dataLim.intervaly = limits

    ax.plot(times, quantiles[3], color=color, label=label, zorder=3)
    _finish(ax, marginal, y, truth, legend)
    return ax


@brief_errors
def density(
    marginal: Any,
    ax: Axes | None = None,
    *,
    y: ArrayLike | None = None,
    truth: ArrayLike | None = None,
    gamma: float = 0.5,
    colorbar: bool = True,
    legend: bool = True,
) -> Axes:
    """Plot a grid marginal's whole density over time, darker where it is higher.

    Parameters
    ----------
    marginal : Marginal
        From the grid filter or smoother. On a moving grid the tinted window moves too.
    ax : matplotlib.axes.Axes, optional
    y, truth : array_like, optional
        As in :func:`bands`.
    gamma : float, default 0.5
        The shade follows the density to this power. Lower values bring out the tails.
    colorbar, legend : bool, default True
        Whether to show the scale, and a legend for ``y`` and ``truth``.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> from ngf_tutorial.plots import density
    >>> data = ngf.datasets.nonlinear()
    >>> result = ngf.grid_filter(ngf.examples.nonlinear(), data.y, ngf.Grid(x=(-30, 30, 800)))
    >>> ax = density(result.filtered["x"], truth=data.x)
    """
    if not (isinstance(marginal, Marginal) and hasattr(marginal, "density")):
        raise TypeError(
            'density needs a marginal from the grid filter, such as result.filtered["x"], not '
            f"{type(marginal).__name__}. For the other engines' marginals use bands."
        )
    grid_marginal: Any = marginal
    ax = _axes(ax)
    times = _times(marginal.index, ax)
    dated = times.dtype.kind in "MO"
    time_edges = _edges(date2num(times) if dated else times.astype(float))
    if dated:  # An axis of dates would take an array of numbers for microseconds.
        time_edges = np.datetime64(get_epoch()) + (time_edges * 86400e6).astype("timedelta64[us]")

    # Each time has its own cell edges, so columns of zero width join one time to the next.
    across = np.repeat(time_edges, 2)[1:-1, None]
    up = np.repeat(_edges(grid_marginal.points), 2, axis=0)
    heights = np.repeat(grid_marginal.density, 2, axis=0)[:-1]
    _shade(ax, np.broadcast_to(across, up.shape), up, heights, gamma, colorbar)
    if dated:
        ax.xaxis_date(getattr(times[0], "tzinfo", None))
    _finish(ax, marginal, y, truth, legend)
    return ax


@brief_errors
def joint(
    joint_density: Any, ax: Axes | None = None, *, gamma: float = 0.5, colorbar: bool = True
) -> Axes:
    """Plot the joint density of two coordinates at one time, the first across and the second up.

    Parameters
    ----------
    joint_density : object
        With two ``names``, two arrays of ``points``, and a ``density`` of shape (k₁, k₂).
    ax : matplotlib.axes.Axes, optional
    gamma, colorbar
        As in :func:`density`.

    Examples
    --------
    >>> import numpy as np
    >>> from types import SimpleNamespace
    >>> from ngf_tutorial.plots import joint
    >>> points = np.linspace(-3, 3, 61)
    >>> heights = np.exp(-(points[:, None] ** 2 + points**2) / 2) / (2 * np.pi)
    >>> ax = joint(SimpleNamespace(names=("x", "y"), points=(points, points), density=heights))
    """
    if not all(hasattr(joint_density, field) for field in ("names", "points", "density")):
        raise TypeError(
            "joint needs the joint density of two coordinates at one time, with names, points and "
            f"density, not {type(joint_density).__name__}."
        )
    ax = _axes(ax)
    across, up = (_edges(points) for points in joint_density.points)
    _shade(ax, across, up, joint_density.density.T, gamma, colorbar)
    ax.set(xlabel=joint_density.names[0], ylabel=joint_density.names[1])
    return ax


@brief_errors
def pit(values: ArrayLike, ax: Axes | None = None, *, bins: int = 10, color: str = GRID) -> Axes:
    """Plot a histogram of probability integral transforms, which is flat if the model is right.

    Each bar of a right model lies in the grey band with probability at least 95%. A ∪ shape says
    that the predictions are too narrow, a ∩ shape too wide, and a slope that they are biased.

    Parameters
    ----------
    values : array_like, shape (N,)
        Between 0 and 1. NaN is left out.
    ax : matplotlib.axes.Axes, optional
    bins : int, default 10
    color : str, default ``GRID``

    Examples
    --------
    >>> import numpy as np
    >>> from ngf_tutorial.plots import pit
    >>> ax = pit(np.random.default_rng(1).uniform(size=200))
    """
    bins = whole_number(bins, "bins")
    require_memory(1e4 * bins, f"{bins:,} bars", "Ask for fewer bins.")
    seen = np.asarray(values, dtype=float)
    if seen.ndim != 1:
        raise ValueError(f"pit plots one column at a time, but the values have shape {seen.shape}.")
    seen = seen[~np.isnan(seen)]
    if seen.size == 0 or seen.min() < 0 or seen.max() > 1:
        raise ValueError("pit needs at least one value, and every value between 0 and 1 or NaN.")
    ax = _axes(ax)
    low, high = binom.interval(0.95, seen.size, 1 / bins)
    ax.axhspan(low, high, color=DATA, alpha=0.25, linewidth=0, label="95% range if uniform")
    ax.hist(seen, bins=bins, range=(0, 1), color=color, alpha=0.7, rwidth=0.85)
    ax.set(xlim=(0, 1), xlabel="probability integral transform", ylabel="count")
    ax.set_ylim(0, 1.25 * ax.dataLim.y1)
    ax.legend(loc="upper center")
    return ax


@contextmanager
def show_warnings() -> Iterator[None]:
    """Print the warnings of a block as ordinary output, each once, without file and line.

    Examples
    --------
    >>> import warnings
    >>> from ngf_tutorial.plots import show_warnings
    >>> with show_warnings():
    ...     warnings.warn("Mind the edge.")
    UserWarning: Mind the edge.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        finally:
            for line in dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught):
                print(line)


def source(function: Callable[..., Any]) -> None:
    """Show the source of a function, compiled or not, as highlighted code in a notebook.

    A docstring's sections, such as Parameters and Examples, are left out.

    Examples
    --------
    >>> import ngf_tutorial as ngf
    >>> from ngf_tutorial.plots import source
    >>> source(ngf.examples.trend)
    {'text/markdown': ...def trend(...
    """
    code = textwrap.dedent(inspect.getsource(getattr(function, "py_func", function)))
    code = re.sub(r'\n\n +\w[\w ]*\n +-{4,}\n.*?"""', '"""', code, count=1, flags=re.DOTALL)
    forms = {"text/markdown": f"````python\n{code}````"}
    if in_live_notebook():  # where the Markdown of an output is not highlighted
        forms["text/html"] = highlight(code, PythonLexer(), HtmlFormatter())
    display(forms, raw=True)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. Pass data by name: y=..."
        )
    return plt.subplots()[1] if ax is None else ax


def _times(index: pd.Index, ax: Axes) -> np.ndarray:
    """Return an index as the values at which these axes draw it."""
    times = as_times(index)
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex):
        if period := getattr(ax, "freq", None):  # Axes that pandas drew count periods.
            own: Any = times.tz_localize(None)
            periods = own.to_period(period)
            start, end = periods.start_time, (periods + 1).start_time
            parts = 0.0 if periods.is_unique else np.asarray((own - start) / (end - start))
            return periods.asi8 + parts
        return times.to_numpy() if times.tz is None else times.to_pydatetime()
    if isinstance(times, pd.TimedeltaIndex) and getattr(ax, "freq", None):
        return times.to_numpy().astype(np.int64)  # as pandas draws durations
    if times is not None and pd.api.types.is_numeric_dtype(times):
        return times.to_numpy()
    return np.arange(1, len(index) + 1)


def _edges(points: Array) -> Array:
    """Return the edges of the cells whose midpoints lie along the last axis."""
    if points.shape[-1] == 1:
        return points + np.array([-0.5, 0.5])
    between = (points[..., 1:] + points[..., :-1]) / 2
    first, last = 2 * points[..., :1] - between[..., :1], 2 * points[..., -1:] - between[..., -1:]
    return np.concatenate([first, between, last], axis=-1)


def _shade(
    ax: Axes, across: Array, up: Array, heights: Array, gamma: float, colorbar: bool
) -> None:
    if not gamma > 0:
        raise ValueError(f"gamma must be positive, but it is {gamma}.")
    norm = PowerNorm(gamma, vmin=0)
    mesh = ax.pcolormesh(across, up, heights, cmap=_SHADES, norm=norm, rasterized=True)
    if colorbar:
        ax.figure.colorbar(mesh, ax=ax, label="density", pad=0.02)


def _finish(
    ax: Axes, marginal: Marginal, y: ArrayLike | None, truth: ArrayLike | None, legend: bool
) -> None:
    """Add the observations, the true state, the axis labels and the legend."""
    if y is not None:
        size = 4 if len(marginal.index) <= 250 else 2.5
        ax.plot(*_series(y, "y", marginal, ax), ".", color=DATA, markersize=size, label="data")
    if truth is not None:
        times, values = _series(truth, "truth", marginal, ax)
        ax.plot(times, values, "--", color=TRUTH, linewidth=1.1, label="truth", zorder=4)
    ax.set(xlabel=str(marginal.index.name or "time"), ylabel=marginal.name)
    ax.margins(x=0.01)
    if legend and (y is not None or truth is not None):
        ax.legend(loc="best", ncols=3)


def _series(values: Any, name: str, marginal: Marginal, ax: Axes) -> tuple[np.ndarray, Array]:
    """Return the times and the values of one series to draw beside a marginal."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        steps = len(marginal.index)
        if np.shape(values) not in [(steps,), (steps, 1)]:
            raise ValueError(
                f"{name} must have one value for each of the {steps} times, but its shape is "
                f"{np.shape(values)}."
            )
        values = pd.Series(np.ravel(values), index=marginal.index)
    return _times(values.index, ax), values.to_numpy(dtype=float, na_value=np.nan)
