import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import ngf_tutorial as ngf
from ngf_tutorial import Grid, LinearGaussian, Model, Move, Normal, Poisson, Uniform, examples

TREND = ngf.datasets.trend().y.to_numpy()


def kalman(y, tau2, sigma2=1.0, x0=0.0, V0=1.0):
    return ngf.kalman_loglik(LinearGaussian(F=1, G=1, H=1, Q=tau2, R=sigma2, x0=x0, V0=V0), y)


@pytest.mark.parametrize(
    ("model", "y", "loglik", "uncertainty"),
    [
        (examples.trend(0.0123), TREND, -756.16796011, 0),
        (examples.trend(3.5e-5, b=1), TREND, -742.499, 5e-4),
        (examples.trend(2.11e-10, b=0.6), TREND, -788.946, 5e-4),
        (examples.nonlinear(), ngf.datasets.nonlinear().y, -300.424105, 0),
        (examples.self_organizing(), TREND, -758.67443, 0),
        (
            examples.constant_position(0.05),
            ngf.datasets.radar()[["range", "bearing"]],
            223.320916,
            0,
        ),
    ],
)
def test_reference_values_without_a_grid(model, y, loglik, uncertainty):
    assert ngf.grid_smoother(model, y).loglik == approx(loglik, abs=1e-3 + uncertainty)


@settings(max_examples=15)
@given(st.floats(-12, 12), st.floats(-1e6, 1e6), st.floats(-3, 2))
def test_any_scale_and_offset(log_scale, offset, log_ratio):
    scale, tau2 = 10**log_scale, 10**log_ratio
    start = Normal(mean=offset * scale, var=scale**2)
    model = examples.trend(tau2 * scale**2, scale**2, initial=start)
    y = (TREND[70:130] + offset) * scale
    exact = kalman(TREND[70:130], tau2) - 60 * np.log(scale)
    assert ngf.grid_filter(model, y).loglik == approx(exact, abs=1e-3)


def test_it_is_deterministic_and_meets_a_tight_tolerance():
    model = examples.trend(0.0123)
    grid = ngf.auto_grid(model, TREND, tol=1e-8)
    assert grid == ngf.auto_grid(model, TREND, tol=1e-8) and not grid.moving
    assert ngf.grid_loglik(model, TREND, grid) == approx(kalman(TREND, 0.0123), abs=1e-8)


@pytest.mark.parametrize("slope", [0.5, 2])
def test_a_drifting_series_gets_a_moving_window(slope):
    y = np.tile(TREND, 3) + slope * np.arange(1500)
    result = ngf.grid_filter(examples.trend(1), y)
    assert result.grid.moving and result.grid.axes["x"][2] < 200
    assert result.loglik == approx(kalman(y, 1), abs=1e-3)


@pytest.mark.parametrize(
    ("y", "tau2", "x0", "V0"),
    [
        (TREND[:50], 0.1, 0, 0),
        (TREND[:50], 0, 0, 1),
        (TREND[:50] + 12, 0.1, 0, 1),
        (TREND[:50] + 40, 0.1, 0, 1e4),
        ([*TREND[:20], 20, *TREND[:20]], 1, 0, 1),
        ([None] * 5 + [1, 2] + [None] * 30 + [3], 0.5, 0, 1),
        ([None] * 3, 0.5, 0, 1),
    ],
)
def test_awkward_starts_and_data(y, tau2, x0, V0):
    model = examples.trend(tau2, initial=Normal(mean=x0, var=V0))
    assert ngf.grid_smoother(model, y).loglik == approx(kalman(y, tau2, 1, x0, V0), abs=1e-3)


def test_a_very_diffuse_start():
    model, y = examples.trend(0.1, initial=Normal(var=1e14)), TREND[:50] + 1e6
    assert ngf.grid_filter(model, y).loglik == approx(kalman(y, 0.1, V0=1e14), abs=1e-3)


@pytest.mark.parametrize(("tau2", "dt", "steps"), [(0.01, 1, 100), (1e-3, 1, 80), (0.1, -0.3, 40)])
def test_local_linear_trend(tau2, dt, steps):
    model = Model(
        {"x": Normal(var=1), "v": Normal(var=10 * tau2)},
        [Move("v", noise=Normal(var=tau2)), Move("x", by=lambda s, n: dt * s.v)],
        lambda s, n: Normal(mean=s.x, var=1),
    )
    start = {"x0": [0, 0], "V0": np.diag([1, 10 * tau2])}
    exact = LinearGaussian(F=[[1, dt], [0, 1]], G=[[dt], [1]], H=[[1, 0]], Q=tau2, R=1, **start)
    y = ngf.simulate(model, steps, seed=1).y
    result = ngf.grid_filter(model, y)
    assert result.loglik == approx(ngf.kalman_loglik(exact, y), abs=1e-3)


def test_counts_with_a_mirror():
    move = Move("x", noise=Normal(var=0.05), within=(0, np.inf))
    model, y = (
        Model({"x": Uniform(0, 6)}, [move], lambda s, n: Poisson(rate=s.x)),
        ngf.datasets.coal(),
    )
    result = ngf.grid_filter(model, y)
    assert result.grid.axes["x"][0] == 0
    assert result.loglik == approx(ngf.grid_loglik(model, y, Grid(x=(0, 12, 960))), abs=1e-3)


def test_counts_with_jumps_whose_tail_a_zero_cannot_rule_out():
    move = Move("x", noise=ngf.Cauchy(tau2=1e-4))
    model = Model({"x": Normal(var=1)}, [move], lambda s, n: Poisson(rate=np.exp(s.x)))
    y = ngf.datasets.coal()
    wide = ngf.grid_loglik(model, y, Grid(x=(-400, 8, 10_200)))
    assert ngf.grid_smoother(model, y).loglik == approx(wide, abs=1e-3)


def test_a_wrapped_heading_is_followed_across_the_cut():
    def wrap(angle):
        return (angle + np.pi) % (2 * np.pi) - np.pi

    rng = np.random.default_rng(2)
    turned = 2.9 + rng.normal(0.02, 0.05, 25).cumsum() + rng.normal(0, 0.1, 25)
    model = Model(
        {"x": Normal(mean=2.9, var=0.04)},
        [Move("x", to=lambda s, n: wrap(s.x), noise=Normal(var=0.0025))],
        lambda s, n: ngf.Angle(mean=s.x, var=0.01),
    )
    exact = kalman(turned, 0.0025, 0.01, 2.9, 0.04)
    # The mean of an angle that is cut at ±π settles only as fast as the cells shrink.
    with pytest.warns(ngf.GridWarning, match="filtered mean or standard deviation"):
        assert ngf.grid_filter(model, wrap(turned)).loglik == approx(exact, abs=1e-3)


def test_a_lag_has_the_cells_of_the_axis_that_it_copies():
    move = Move(("x", "z"), to=lambda s, n: (s.x - 0.5 * s.z, s.x), noise=(Normal(var=1), None))
    start = {"x": Normal(var=1), "z": Normal(mean=1, var=2)}
    grid = ngf.auto_grid(Model(start, [move], lambda s, n: Normal(mean=s.x, var=1)), TREND[:10])
    assert grid.axes["x"] == grid.axes["z"]


def test_a_chain_of_lags_is_refined_together():
    def recurrence(s, n):
        return 0.5 * s.x - 0.3 * s.w, s.x, s.z

    move = Move(("x", "z", "w"), to=recurrence, noise=(Normal(var=1), None, None))
    model = Model(dict.fromkeys("xzw", Normal(var=1)), [move], lambda s, n: Normal(mean=s.x, var=1))
    coarse, fine = (Grid(**dict.fromkeys("xzw", (-6, 6, cells))) for cells in (8, 16))
    with pytest.warns(ngf.GridWarning, match="too coarse"):
        change = ngf.grid_loglik(model, TREND[:4], fine) - ngf.grid_loglik(model, TREND[:4], coarse)
    assert ngf.check_grid(model, TREND[:4], coarse).finer.tolist() == approx([change] * 3)


def test_the_grid_stops_at_a_mirror_that_only_one_move_has():
    step = Normal(var=0.1)
    moves = [Move("x", noise=step), Move("x", noise=step, within=(-8, 8))]
    model = Model({"x": Normal(var=4)}, moves, lambda s, n: Normal(mean=s.x, var=1))
    result = ngf.grid_filter(model, TREND[:20])
    assert result.grid.axes["x"][:2] == (-8, 8)
    assert result.loglik == approx(kalman(TREND[:20], 0.2, V0=4), abs=1e-3)


def test_out_of_budget_it_returns_its_best_grid_and_says_how_good(monkeypatch):
    monkeypatch.setattr("ngf_tutorial.grid.auto.budget.OPERATIONS", 1e8)
    model, y = examples.trend(1e-4, b=1), TREND[95:105]
    with pytest.warns(ngf.GridWarning, match=r"budget.*good to about .*not tol=1e-12"):
        grid = ngf.auto_grid(model, y, tol=1e-12)
    fine = ngf.grid_loglik(model, y, Grid(x=(-10, 10, 8000)))
    assert ngf.grid_loglik(model, y, grid) == approx(fine, abs=1e-4)


def test_it_says_why_it_fails():
    bounded = Model(
        {"x": Uniform(-1, 1)},
        [Move("x", noise=Uniform(-1, 1))],
        lambda s, n: Uniform(s.x - 1, s.x + 1),
    )
    with pytest.raises(ValueError, match="step 2 has probability zero"):
        ngf.auto_grid(bounded, [0, 50])
    with pytest.raises(ValueError, match="step 2"):
        ngf.auto_grid(examples.trend(1), [0, 1000, 0])
    with pytest.raises(ValueError, match="one or two axes"):
        ngf.grid_filter(examples.constant_velocity(1), [[1, 1]])
    with pytest.raises(ValueError, match="tol must be"):
        ngf.auto_grid(examples.trend(1), [0], tol=0)


def test_the_check_measures_each_fault():
    model, exact = examples.trend(0.0123), kalman(TREND, 0.0123)
    coarse, narrow = Grid(x=(-8, 8, 100)), Grid(x=(-3, 3, 100))
    check = ngf.check_grid(model, TREND, coarse).loc["x"]
    assert check.finer == approx(exact - ngf.grid_loglik(model, TREND, coarse), abs=1e-8)
    assert abs(check.wider) < 1e-8
    check = ngf.check_grid(model, TREND, narrow).loc["x"]
    assert check.wider == approx(exact - ngf.grid_loglik(model, TREND, narrow), rel=1e-3)
    bounded = ngf.check_grid(
        examples.self_organizing(0.1), TREND[:50], Grid(theta=(-14, 0, 14), x=(-6, 6, 60))
    )
    assert bounded.wider["theta"] == 0 and bounded.finer["theta"] != 0


def test_a_chosen_grid_excuses_only_the_start_that_it_was_chosen_for():
    vague = examples.trend(0.1, initial=Normal(var=1e8))
    grid = ngf.auto_grid(vague, TREND)
    assert ngf.grid_loglik(vague, TREND, grid) == approx(kalman(TREND, 0.1, V0=1e8), abs=1e-3)
    edge = grid.axes["x"][1]
    with pytest.warns(ngf.GridWarning, match="50% of the initial distribution"):
        ngf.grid_loglik(examples.trend(0.1, initial=Normal(mean=edge, var=1)), TREND, grid)
    with pytest.warns(ngf.GridWarning, match="At step 1.* upper edge"):
        ngf.grid_loglik(vague, np.r_[edge + 1, np.nan, np.nan, np.nan, np.nan, TREND], grid)


def autoregression(phi, q, r, mean, var):
    move = Move("x", to=lambda s, n: phi * s.x, noise=Normal(var=q))
    model = Model({"x": Normal(mean=mean, var=var)}, [move], lambda s, n: Normal(mean=s.x, var=r))
    return model, LinearGaussian(phi, 1, 1, q, r, mean, var)


@pytest.mark.parametrize(
    ("phi", "q", "r", "mean", "var", "steps"),
    [(0.1, 0.11, 26, 50, 1e6, 3), (0.1, 0.005, 1, 50, 1e4, 20), (0.5, 1e-3, 1, 0, 4, 60)],
)
def test_a_state_that_contracts_needs_the_cells_of_time_0(phi, q, r, mean, var, steps):
    model, linear = autoregression(phi, q, r, mean, var)
    y = ngf.simulate(model, steps, seed=17).y
    loglik = ngf.grid_loglik(model, y, ngf.auto_grid(model, y))
    assert loglik == approx(ngf.kalman_loglik(linear, y), abs=1e-3)


def constant_after_a_gap():
    model, linear = autoregression(1, 0, 1, 0, 1e4)
    y = np.r_[[np.nan] * 3, 205 + np.random.default_rng(0).normal(size=57)]
    return model, linear, y


def test_an_automatic_grid_serves_the_transforms_under_a_vague_start():
    _, linear, y = constant_after_a_gap()
    model = examples.trend(0, initial=Normal(var=1e4))
    x = ngf.kalman_filter(linear, y).predicted["x"]
    exact = stats.norm.cdf(y, x.mean, np.hypot(x.sd, 1))
    assert ngf.pit(model, y).to_numpy() == approx(exact, abs=1e-3, nan_ok=True)


def test_the_transforms_warn_if_a_start_that_is_cut_off_may_change_sides():
    model, _ = autoregression(-0.7, 1, 1, 0, 1e4)
    with pytest.warns(ngf.GridWarning, match="predicted mean.*step 1"):
        ngf.pit(model, [8.0, -5.0, 4.0], Grid(x=(-25, 25, 100)))
    model, _ = autoregression(0.7, 1, 1, 30, 1e4)
    exact = stats.norm.cdf(8, 21, (4900 + 2) ** 0.5)
    assert ngf.pit(model, [8.0, 5.0], Grid(x=(-25, 25, 100))).iloc[0] == approx(exact, abs=0.01)


def test_a_forecast_does_not_warn_of_the_start_that_its_grid_left_out():
    model, linear, y = constant_after_a_gap()
    ahead, exact = (ngf.forecast(each, y, steps=3).to_frame() for each in (model, linear))
    assert ahead.to_numpy() == approx(exact.to_numpy(), abs=0.01)
