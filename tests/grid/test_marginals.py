"""Every marginal that is returned is right, or comes with a warning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ngf_tutorial as ngf
from ngf_tutorial import Categorical, Grid, GridWarning, Model, Move, Normal

Y = ngf.datasets.trend().y[:60]
WALK, LINEAR = ngf.examples.trend(0.1), ngf.LinearGaussian(1, 1, 1, 0.1, 1, 0, 1)
EXACT = ngf.kalman_smoother(LINEAR, Y)


def test_quantiles_are_far_finer_than_a_cell():
    x, exact = ngf.grid_smoother(WALK, Y, Grid(x=(-7, 7, 50))).smoothed["x"], EXACT.smoothed["x"]
    levels = [0.001, 0.025, 0.25, 0.5, 0.9]
    assert_allclose(x.quantile(levels), exact.quantile(levels), atol=0.28 / 200)


def test_cdf_in_every_engine():
    exact = stats.norm.cdf(0.2, EXACT.filtered["x"].mean, EXACT.filtered["x"].sd)
    assert_allclose(EXACT.filtered["x"].cdf(0.2), exact)
    assert_allclose(ngf.grid_filter(WALK, Y).filtered["x"].cdf(0.2), exact, atol=1e-3)
    by_particles = ngf.particle_filter(WALK, Y, particles=40_000, seed=0).filtered["x"]
    assert_allclose(by_particles.cdf(0.2), exact, atol=0.03)
    ahead, truth = (ngf.forecast(m, Y, steps=3).observations["y"] for m in (WALK, LINEAR))
    assert_allclose(ahead.cdf([0, 1, np.nan]), truth.cdf([0, 1, np.nan]), atol=1e-3)
    with pytest.raises(ValueError, match="one for each of the 3 times"):
        ahead.cdf([0, 1])


def test_cdf_counts_the_mass_that_left_the_grid():
    model = ngf.examples.trend(1.0, b=1, initial=Normal(var=0))
    x = ngf.grid_filter(model, [np.nan], Grid(x=(-5.05, 5.05, 101)), check=False).filtered["x"]
    for value in (-4, 0, 4):
        assert_allclose(x.cdf(value), stats.cauchy.cdf(value), atol=1e-3)


def test_cdf_of_a_label():
    model = Model({"z": Categorical(probabilities=[0.2, 0.5, 0.3])}, [], lambda s, n: Normal(var=1))
    for result in (
        ngf.grid_filter(model, [0]),
        ngf.particle_filter(model, [0], particles=1e5, seed=0),
    ):
        found = [result.filtered["z"].cdf(value)[0] for value in (-0.1, 0, 0.9, 1, 7)]
        assert_allclose(found, [0, 0.2, 0.2, 0.7, 1], atol=0.01)


def test_a_prediction_that_the_grid_cuts_off_warns_only_when_it_is_read():
    vague = ngf.examples.trend(0.1, initial=Normal(var=100))
    result = ngf.grid_smoother(vague, Y, Grid(x=(-7, 7, 100)))
    assert result.loglik_error < 0.001 and repr(result) and result.filtered and result.smoothed
    for read in (lambda: result.predicted, result.to_frame):
        with pytest.warns(
            GridWarning, match="predicted mean or standard deviation of 'x' at step 1"
        ):
            read()


def test_a_forecast_that_outgrows_its_grid_warns_and_the_automatic_grid_serves_it():
    with pytest.warns(GridWarning, match="forecast mean or standard deviation.*Try Grid"):
        ngf.forecast(WALK, Y, Grid(x=(-5, 5, 80)), steps=300)
    ahead, exact = (ngf.forecast(model, Y, steps=300).to_frame() for model in (WALK, LINEAR))
    assert_allclose(ahead["sd"], exact["sd"], rtol=0.05)


def test_paths_obey_a_noiseless_shift():
    moves = [Move("v", noise=Normal(var=0.01)), Move("x", by=lambda s, n: s.v)]
    model = Model({"x": Normal(var=1), "v": Normal(var=0.04)}, moves, WALK.observation)
    paths = ngf.sample_paths(
        model, Y[:20], Grid(x=(-6, 6, 60), v=(-1.5, 1.5, 41)), paths=50, seed=0
    )
    assert_allclose(paths["x"].diff()[1:], paths["v"][1:], atol=1e-9)


def test_paths_that_cannot_obey_a_noiseless_move_warn():
    model = Model(WALK.initial, [Move("x", to=lambda s, n: 0.97 * s.x)], WALK.observation)
    with pytest.warns(GridWarning, match="only to within a cell"):
        ngf.sample_paths(model, Y[:10], Grid(x=(-5, 5, 400)), paths=5, seed=0)


def test_a_chosen_grid_that_trims_a_vague_start_raises_no_false_alarm():
    model, y = ngf.examples.trend(0.1, 0.01, initial=Normal(var=1e6)), Y / 4
    exact = ngf.kalman_loglik(ngf.LinearGaussian(1, 1, 1, 0.1, 0.01, 0, 1e6), y)
    assert_allclose(ngf.grid_loglik(model, y, ngf.auto_grid(model, y)), exact, atol=1e-3)


def test_a_heavy_tail_is_exempt_only_where_its_moments_do_not_exist():
    model, y = ngf.examples.trend(0.01, b=1), [0.0] * 10 + [3.0]
    with pytest.warns(GridWarning, match="filtered mean or standard deviation of 'x' at step 11"):
        ngf.grid_filter(model, y, Grid(x=(-4, 4, 200)))
    assert ngf.grid_filter(model, [*y, np.nan], Grid(x=(-8, 8, 400))).loglik_error < 0.02


def test_a_faint_mode_far_from_the_grid_is_found():
    # The mirror image holds under a thousandth of the mass, but most of the variance.
    model = Model(
        {"x": Normal(mean=6, var=9)},
        [Move("x", noise=Normal(var=0.01))],
        lambda s, n: Normal(mean=s.x**2, var=4),
    )
    with pytest.warns(GridWarning, match="filtered mean or standard deviation.*too narrow"):
        ngf.grid_filter(model, [33.0] * 10, Grid(x=(3, 8, 100)))


def test_a_smoothed_start_and_an_unobserved_sum_are_right_without_a_grid():
    moves = [Move("x", noise=Normal(var=0.1)), Move("c", by=lambda s, n: s.x)]
    model = Model({"x": Normal(var=1), "c": Normal(var=0.25)}, moves, WALK.observation)
    linear = ngf.LinearGaussian(
        [[1, 0], [1, 1]], [1, 1], [1, 0], 0.1, 1, [0, 0], np.diag([1, 0.25]), names=("x", "c")
    )
    y = np.r_[[np.nan] * 5, Y[:15]]
    found, exact = ngf.grid_smoother(model, y).smoothed, ngf.kalman_smoother(linear, y).smoothed
    for name in "xc":
        assert_allclose(found[name].sd, exact[name].sd, rtol=0.05)
        assert_allclose((found[name].mean - exact[name].mean) / exact[name].sd, 0, atol=0.05)


def test_a_forecast_of_counts_has_the_right_moments():
    model = Model(
        {"x": Normal(var=0.1)},
        [Move("x", noise=Normal(var=0.05))],
        lambda s, n: ngf.Poisson(rate=np.exp(s.x)),
    )
    ahead = ngf.forecast(model, [np.nan], steps=39).observations["y"]
    rate = stats.lognorm(np.sqrt(0.1 + 40 * 0.05))
    assert_allclose(
        [ahead.mean[-1], ahead.sd[-1] ** 2], [rate.mean(), rate.mean() + rate.var()], rtol=0.05
    )


def test_a_vague_slope_raises_no_false_alarm_on_its_chosen_grid():
    moves = [
        Move("x", by=lambda s, n: s.v, noise=Normal(var=0.5)),
        Move("v", noise=Normal(var=0.01)),
    ]
    model = Model({"x": Normal(var=1e6), "v": Normal(var=1e6)}, moves, WALK.observation)
    linear = ngf.LinearGaussian(
        [[1, 1], [0, 1]], np.eye(2), [1, 0], np.diag([0.5, 0.01]), 1, [0, 0], 1e6 * np.eye(2)
    )
    found = ngf.grid_loglik(model, Y, ngf.auto_grid(model, Y))
    assert_allclose(found, ngf.kalman_loglik(linear, Y), atol=2e-3)
