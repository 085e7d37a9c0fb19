"""Ordinary ways of writing a model, which must give the right number or name what is wrong."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import ngf_tutorial as ngf
from ngf_tutorial import Grid, LinearGaussian, Model, Move, Normal

GRID = Grid(x=(-12, 12, 200))
WALK = LinearGaussian(F=1, G=1, H=1, Q=0.3, R=1, x0=0, V0=4)
ENGINES = {
    "grid": (lambda model, y: ngf.grid_loglik(model, y, GRID), 1e-6),
    "particles": (lambda model, y: ngf.particle_loglik(model, y, particles=20_000, seed=1), 0.1),
}
in_each_engine = pytest.mark.parametrize(("loglik", "within"), ENGINES.values(), ids=ENGINES)


def walk(observation=lambda s, n: Normal(mean=s.x, var=1), noise=None, **options):
    moves = [Move("x", noise=noise or Normal(var=0.3))]
    return Model({"x": Normal(var=4)}, moves, observation, **options)


def test_editing_the_state_harms_no_engine():
    def observation(s, n):
        mean = s.x
        mean += 2.0
        return Normal(mean=mean, var=1)

    y, pure = np.full(10, 2.0), walk(lambda s, n: Normal(mean=s.x + 2, var=1))
    assert ENGINES["particles"][0](walk(observation), y) == ENGINES["particles"][0](pure, y)
    assert ngf.simulate(walk(observation), 5, seed=1).y.equals(ngf.simulate(pure, 5, seed=1).y)
    with pytest.raises(ValueError, match="read-only"):
        ngf.grid_loglik(walk(observation), y, GRID)


MASKED = np.ma.masked_invalid([3.0, 3.0, np.nan, 3.0])


@in_each_engine
@pytest.mark.parametrize(
    "model",
    [
        walk(lambda s, n: Normal(mean=s.x + MASKED[n - 1], var=1)),
        walk(lambda s, n: stats.norm(s.x + MASKED[n - 1])),
        walk(lambda s, n: Normal(mean=s.x + s.c, var=1), inputs={"c": MASKED}),
        walk(noise=lambda s, n: Normal(var=MASKED[n - 1])),
        Model({"x": Normal(var=4)}, [Move("x", by=lambda s, n: MASKED[n - 1])], walk().observation),
    ],
)
def test_a_masked_covariate_is_not_taken_for_a_number(model, loglik, within):
    with pytest.raises(ValueError, match=r"step 3|masked"):
        loglik(model, [3.0] * 4)


ERRORS = np.array([1.0, np.nan, 1.0])


@in_each_engine
@pytest.mark.parametrize(
    "model",
    [
        walk(lambda s, n: Normal(mean=s.x, var=ERRORS[n - 1] ** 2)),
        walk(lambda s, n: Normal(mean=s.x, var=s.se**2), inputs={"se": ERRORS}),
    ],
)
def test_a_missing_row_may_lack_its_error_bar(model, loglik, within):
    y = [0.5, np.nan, 1.0]
    assert loglik(model, y) == approx(ngf.kalman_loglik(WALK, y), abs=within)


@in_each_engine
def test_a_cauchy_step_over_no_time_stays_put(loglik, within):
    model = walk(noise=lambda s, n: ngf.Cauchy(tau2=0.3 * (n == 5)))
    still = LinearGaussian(F=1, G=1, H=1, Q=0, R=1, x0=0, V0=4)
    assert loglik(model, [0.1, 0.2]) == approx(ngf.kalman_loglik(still, [0.1, 0.2]), abs=within)


def test_two_histogram_laws_are_told_apart():
    edges = np.array([-3, -1, 1, 3])
    narrow, wide = (stats.rv_histogram(([1, 2, 1], edges * w), density=False)() for w in (0.05, 1))
    changing = walk(noise=lambda s, n: narrow if n == 1 else wide)
    sds = ngf.grid_filter(changing, [np.nan] * 2, GRID).predicted["x"].sd
    assert sds**2 == approx(4 + np.cumsum([narrow.var(), wide.var()]), abs=0.02)


@in_each_engine
def test_a_series_indexed_by_step_gets_advice(loglik, within):
    c = pd.Series(1.0, pd.date_range("2024-01-01", periods=3))
    with pytest.raises(ValueError, match="to_numpy"):
        loglik(walk(lambda s, n: Normal(mean=s.x + c.loc[n - 1], var=1)), [1, 2, 3])


@in_each_engine
def test_a_count_that_is_nearly_whole_is_shown_in_full(loglik, within):
    with pytest.raises(ValueError, match=r"3\.0000000000000004"):
        loglik(walk(lambda s, n: ngf.Poisson(rate=np.exp(s.x))), [0.1 * 3 * 10])


def test_a_linear_model_is_forecast_exactly():
    y = pd.Series([1.0, 0.4, 2.0], pd.period_range("2024-01", periods=3, freq="M"))
    last, table = (
        ngf.kalman_filter(WALK, y).filtered["x"],
        ngf.forecast(WALK, y, steps=2).to_frame(),
    )
    assert table.index.astype(str).tolist() == ["2024-04", "2024-05"]
    assert table["mean"].tolist() == approx([last.mean[-1]] * 2)
    assert (table.sd**2).tolist() == approx(last.sd[-1] ** 2 + np.array([1.3, 1.6]))
    assert table.upper.tolist() == approx(stats.norm(table["mean"], table.sd).ppf(0.975))
