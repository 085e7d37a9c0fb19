import warnings
from dataclasses import dataclass
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ngf_tutorial as ngf
from ngf_tutorial import plots
from ngf_tutorial.results import Marginal

INDEXES = [
    pd.RangeIndex(1, 5, name="n"),
    pd.date_range("2020-01-01", periods=4, tz="Asia/Tokyo"),
    pd.period_range("1959Q2", periods=4, freq="Q"),
    pd.Index(pd.date_range("2020-01-01", periods=4).date),
    pd.Index(list("abcd")),
]


@pytest.fixture(autouse=True)
def book_style():
    with plt.rc_context():
        plots.use_style()
        yield
    plt.close("all")


@dataclass(repr=False)
class Bell(Marginal):
    """N(10 i, 1) at time i, on a window of 61 cells that follows the mean."""

    reach: float = np.inf

    def _quantile(self, p):
        z = stats.norm.ppf(p)
        return self.mean + (z if abs(z) < self.reach else z * np.inf)

    @property
    def points(self):
        return self.mean[:, None] + np.linspace(-3, 3, 61)

    @property
    def density(self):
        return stats.norm.pdf(self.points, self.mean[:, None])


def bell(index=INDEXES[0], reach=np.inf):
    return Bell("level", index, 10.0 * np.arange(len(index)), np.ones(len(index)), reach)


def darkness(ax, x, y):
    """How dark the rendered figure is at a point given in data coordinates."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y)).astype(int)
    return 255 - pixels[-row, column, :3].mean()


def test_bands_of_a_gaussian_lie_at_whole_standard_deviations():
    ax = plots.bands(bell())
    for band, width in zip(ax.collections, [3, 2, 1], strict=True):
        x, y = band.get_paths()[0].vertices.T
        np.testing.assert_allclose(abs(y - 10 * (x - 1)), width)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [0, 10, 20, 30])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("n", "level")


def test_an_infinite_quantile_runs_off_the_plot_without_stretching_it():
    ax = plots.bands(bell(reach=2.5))
    assert -5 < ax.get_ylim()[0] < -2 and 32 < ax.get_ylim()[1] < 35
    assert darkness(ax, 1.5, 30) > 10


def test_bands_keep_what_was_drawn_before_in_view():
    _, ax = plt.subplots()
    ax.plot([1, 2], [-50, 90])
    assert plots.bands(bell(), ax) is ax
    assert ax.get_ylim()[0] < -50 and ax.get_ylim()[1] > 90


@pytest.mark.parametrize("plot", [plots.bands, plots.density])
@pytest.mark.parametrize("index", INDEXES)
def test_data_and_truth_line_up_with_the_marginal_on_any_index(plot, index):
    y = pd.Series([1, None, 19, 31], index=index, dtype="Float64")
    ax = plot(bell(index), y=y, truth=[0, 10, 20, 30])
    data, truth = ax.lines[-2:]
    np.testing.assert_array_equal(data.get_xydata()[:, 0], truth.get_xydata()[:, 0])
    np.testing.assert_array_equal(data.get_ydata(), [1, np.nan, 19, 31])
    time = truth.get_xydata()[1, 0]
    assert darkness(ax, time, 11.2) > darkness(ax, time, 17) + 20


def test_dates_held_as_text_are_drawn_as_dates():
    days = ["2020-01-30", "2020-01-31", "2020-02-01", "2020-02-02"]
    drawn = plots.bands(bell(pd.Index(days))).lines[0].get_xdata()
    np.testing.assert_array_equal(drawn, np.array(days, dtype="datetime64[D]"))


def test_density_follows_a_moving_grid():
    ax = plots.density(bell())
    assert darkness(ax, 2.4, 10) > darkness(ax, 2.4, 12) > darkness(ax, 2.4, 20) == 0
    assert darkness(ax, 2.6, 20) > darkness(ax, 2.6, 10) == 0


def test_density_of_a_single_time():
    assert darkness(plots.density(bell(pd.Index([7]))), 7, 0) > 200


def test_joint_puts_the_first_coordinate_across():
    heights = np.zeros((3, 2))
    heights[2, 0] = 1
    points = np.array([1.0, 2, 3]), np.array([10.0, 20])
    ax = plots.joint(SimpleNamespace(names=("a", "b"), points=points, density=heights))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    assert darkness(ax, 3, 10) > 200 > darkness(ax, 1, 20)


def test_pit_counts_the_values_seen_and_its_band_holds_uniform_counts():
    values = pd.Series([np.nan] * 50 + [0.05] * 150 + [1.0] * 50)
    band, *bars = plots.pit(values).patches
    assert [bar.get_height() for bar in bars] == [150, *[0] * 8, 50]
    counts = np.random.default_rng(1).binomial(200, 0.1, size=20_000)
    inside = (band.get_y() <= counts) & (counts <= band.get_y() + band.get_height())
    assert 0.95 <= inside.mean() < 0.98


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.bands({"x": bell()}), "needs a marginal"),
        (lambda: plots.bands(bell(), [1, 2, 3, 4]), "Pass data by name"),
        (lambda: plots.bands(bell(), y=[1, 2]), "each of the 4 times"),
        (lambda: plots.density(np.ones((4, 4))), "from the grid filter"),
        (lambda: plots.density(bell(), gamma=0), "gamma must be positive"),
        (lambda: plots.joint(bell()), "two coordinates"),
        (lambda: plots.pit([0.5, 1.2]), "between 0 and 1"),
        (lambda: plots.pit([np.nan]), "at least one"),
        (lambda: plots.pit(np.zeros((3, 2))), "one column at a time"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_show_warnings_prints_each_once_even_before_an_error(capsys):
    with pytest.raises(ZeroDivisionError), plots.show_warnings():
        for _ in range(2):
            warnings.warn("too coarse", RuntimeWarning, stacklevel=1)
        raise ZeroDivisionError
    assert capsys.readouterr() == ("RuntimeWarning: too coarse\n", "")


def test_source_sees_through_numba(monkeypatch):
    @numba.njit
    def double(x):
        return 2 * x

    shown = []
    monkeypatch.setattr(plots, "display", lambda forms, raw: shown.append(forms["text/markdown"]))
    plots.source(double)
    assert shown == ["````python\n@numba.njit\ndef double(x):\n    return 2 * x\n````"]


@pytest.mark.parametrize("draw", [plots.bands, plots.density])
@pytest.mark.parametrize("by_pandas", [True, False])
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-30", periods=48, freq="h", tz="Europe/Berlin"),
        pd.date_range("2024-01-01", periods=12, freq="6h", tz="America/Lima"),
        pd.date_range("2024-01-07", periods=12, freq="W"),
        pd.date_range("2024-03-31", periods=12, freq="QE"),
        pd.date_range("2024-01-01", periods=12, freq="15min"),
        pd.bdate_range("2024-01-01", periods=12),
        pd.timedelta_range(0, periods=12, freq="h"),
    ],
    ids=lambda index: index.freqstr + str(getattr(index, "tz", "")),
)
@pytest.mark.filterwarnings("ignore::FutureWarning")  # pandas' own, about business days
def test_a_plot_lies_on_the_data_that_the_axes_already_hold(draw, by_pandas, index):
    y, ax = pd.Series(np.sin(np.arange(len(index))), index), plt.subplots()[1]
    y.plot(ax=ax) if by_pandas or index.dtype.kind == "m" else ax.plot(y)
    draw(
        ngf.grid_filter(ngf.examples.trend(0.1), y, ngf.Grid(x=(-6, 6, 60))).filtered["x"], ax, y=y
    )
    theirs, ours = ax.lines[0].get_xydata(), ax.lines[-1].get_xydata()
    step = np.diff(theirs[:, 0]).max()
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=step / 1000)
    spans = ax.collections[0].get_datalim(ax.transData).intervalx
    np.testing.assert_allclose(spans, theirs[[0, -1], 0], rtol=0, atol=step)
