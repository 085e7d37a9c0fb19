"""Ordinary calls of grid_fit, against a Kalman filter in NumPy that SciPy maximises."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.numdiff import approx_hess3

import ngf_tutorial as ngf
from ngf_tutorial import FitWarning, Model, Move, Normal


def kalman(y, F, Q, r, mean, V):
    F, Q, mean, V = np.atleast_2d(F), np.diag(np.ravel(Q)), np.ravel(mean), np.diag(np.ravel(V))
    total = 0.0
    for value in y:
        mean, V = F @ mean, F @ V @ F.T + Q
        S, error = V[0, 0] + r, value - mean[0]
        total -= (np.log(2 * np.pi * S) + error**2 / S) / 2
        mean, V = mean + V[0] / S * error, V - np.outer(V[0], V[0]) / S
    return total


def assert_right(best, loglik):
    estimate, se = best.to_frame().to_numpy().T
    found = optimize.minimize(lambda z: -loglik(*estimate + z * se), 0 * se, method="Nelder-Mead")
    hessian = approx_hess3(found.x, lambda z: -loglik(*estimate + z * se), epsilon=0.01)
    assert best.converged and not best.at_bound
    assert best.loglik == pytest.approx(-found.fun, abs=0.05)
    assert_allclose(np.sqrt(np.diag(np.linalg.inv(hessian))), 1, rtol=0.05)


def walk(seed, steps, tau2):
    rng = np.random.default_rng(seed)
    return rng.normal(0, tau2**0.5, steps).cumsum() + rng.normal(size=steps)


def level(mean, var):
    return lambda q, r: ngf.examples.trend(q, r, initial=Normal(mean=mean, var=var))


NILE = ngf.datasets.nile().to_numpy()


@pytest.mark.parametrize(
    ("y", "mean", "var"),
    [
        (walk(11, 300, 0.01), 0, 100),
        (walk(12, 300, 1), 0, 100),
        (walk(13, 2000, 0.1), 0, 100),
        (1e-4 * walk(14, 200, 0.3), 0, 1),
        (NILE, 1000, 200**2),
        (NILE, 0, 1e7),
    ],
    ids=["smooth", "rough", "long", "small units", "Nile", "Nile, vague"],
)
def test_a_local_level_from_a_start_of_ones(y, mean, var):
    best = ngf.grid_fit(level(mean, var), y, {"q": 1, "r": 1})
    assert_right(best, lambda q, r: kalman(y, 1, q, r, mean, var))
    exact = ngf.kalman_smoother(ngf.LinearGaussian(1, 1, 1, *best.params.values(), mean, var), y)
    result = ngf.grid_smoother(best.model, y, best.grid)
    assert_allclose(
        (result.smoothed["x"].mean - exact.smoothed["x"].mean) / exact.smoothed["x"].sd,
        0,
        atol=0.05,
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_local_linear_trend(seed):
    def make(q, w, r):
        moves = [
            Move("x", by=lambda s, n: s.v, noise=Normal(var=q)),
            Move("v", noise=Normal(var=w)),
        ]
        starts = {"x": Normal(var=10), "v": Normal(var=1)}
        return Model(starts, moves, lambda s, n: Normal(mean=s.x, var=r))

    y = ngf.simulate(make(0.5, 0.02, 1), 150, seed=seed).y.to_numpy()
    best = ngf.grid_fit(make, y, {"q": 1, "w": 0.1, "r": 1})
    assert_right(best, lambda q, w, r: kalman(y, [[1, 1], [0, 1]], [q, w], r, [0, 0], [10, 1]))


def test_very_wide_bounds_and_a_covariate():
    u = np.random.default_rng(0).normal(5, 1, 150)
    y = walk(15, 150, 0.2) + 2 * u

    def make(q, r, beta):
        base = level(0, 25)(q, r)
        observation = lambda s, n: Normal(mean=s.x + beta * s.u, var=r)  # noqa: E731
        return Model(base.initial, base.moves, observation, inputs={"u": u})

    best = ngf.grid_fit(make, y, {"q": 1, "r": 1, "beta": 1}, bounds={"beta": (-1e300, 1e300)})
    assert_right(best, lambda q, r, beta: kalman(y - beta * u, 1, q, r, 0, 25))


def test_a_variance_that_is_really_zero_is_at_its_bound():
    y = np.tile([1.0, -1.0], 50)
    with pytest.warns(FitWarning, match="q ran to its bound"):
        best = ngf.grid_fit(level(0, 1), y, {"q": 1, "r": 1})
    assert best.converged and best.at_bound == {"q": 0}


@pytest.mark.filterwarnings("ignore::ngf_tutorial.GridWarning")
def test_a_spent_budget_is_no_bound_and_no_convergence():
    with pytest.warns(FitWarning, match="budget ran out.*budget=4"):
        best = ngf.grid_fit(level(0, 100), walk(12, 300, 1), {"q": 9, "r": 9}, budget=1e-3)
    assert not best.converged and not best.at_bound and np.isinf(best.se["q"])
    with pytest.raises(ValueError, match="budget must be a positive number"):
        ngf.grid_fit(level(0, 100), NILE, {"q": 1, "r": 1}, budget=0)


@pytest.mark.parametrize(
    "ends", [(-1e300, 1e300), (-1e15, None), (None, 1e18), (-1e9, 50), (-50, 1e12)]
)
def test_bounds_that_are_far_off_change_nothing(ends):
    y = np.random.default_rng(0).normal(3, 1, 25)
    best = ngf.fit(lambda m: Normal(mean=m, var=1).logpdf(y).sum(), {"m": 0.0}, bounds={"m": ends})
    assert_allclose([best.params["m"], best.se["m"]], [y.mean(), 0.2], rtol=1e-3)


@pytest.mark.parametrize("t", [1990.0 + np.arange(30), 101_300 + 40 * np.sin(np.arange(30))])
def test_an_uncentred_covariate_is_fitted_or_named(t):
    y, X = np.random.default_rng(0).normal(size=30), np.c_[np.ones(30), t]
    with warnings.catch_warnings(action="ignore"):
        best = ngf.fit(
            lambda b: Normal(mean=X @ b, var=1).logpdf(y).sum(),
            {"b": np.zeros(2)},
            bounds={"b": (None, None)},
        )
    if "centre" not in best.message:
        assert_allclose(best.params["b"], np.linalg.lstsq(X, y)[0], rtol=1e-2)
        assert_allclose(best.se["b"], np.sqrt(np.diag(np.linalg.inv(X.T @ X))), rtol=0.05)


@pytest.mark.parametrize("by_law", [True, False])
def test_a_known_start_that_is_estimated_is_fitted_or_named(by_law):
    def make(x0, q):
        move = Move("x", to=lambda s, n: 0.9 * s.x, noise=Normal(var=q))
        if by_law:
            move = Move("x", law=lambda s, n: Normal(mean=0.9 * s.x, var=q))
        return Model({"x": Normal(mean=x0, var=0)}, [move], lambda s, n: Normal(mean=s.x, var=1))

    y = ngf.simulate(make(8, 0.5), 60, seed=0).y.to_numpy()
    with warnings.catch_warnings(action="ignore"):
        best = ngf.grid_fit(make, y, {"x0": 5, "q": 1})
    if "give it a small variance" not in best.message:
        assert_right(best, lambda x0, q: kalman(y, 0.9, q, 1, x0, 0))


def test_a_small_variance_that_is_approached_steadily_is_not_taken_for_zero():
    y = np.random.default_rng(1).normal(0, 0.1, 300).cumsum()
    y += np.random.default_rng(99).normal(size=300)
    best = ngf.grid_fit(level(0, 100), y, {"q": 1, "r": 1})
    assert_right(best, lambda q, r: kalman(y, 1, q, r, 0, 100))


def autoregression(mu, phi, q, r):
    move = Move("x", to=lambda s, n: mu + phi * (s.x - mu), noise=Normal(var=q))
    start = Normal(mean=mu, var=q / (1 - phi**2))
    return Model({"x": start}, [move], lambda s, n: Normal(mean=s.x, var=r))


@pytest.mark.parametrize(("mean", "q", "r"), [(8, 0.3, 20), (-30, 0.3, 5), (3, 0.03, 2)])
def test_a_mean_that_starts_far_beyond_the_first_grid(mean, q, r):
    y = ngf.simulate(autoregression(mean, 0.8, 1, 1), 200, seed=1).y.to_numpy()
    start, bounds = {"mu": 0, "phi": 0.5, "q": q, "r": r}, {"mu": (None, None), "phi": (-1, 1)}
    best = ngf.grid_fit(autoregression, y, start, bounds=bounds)
    assert_right(best, lambda mu, phi, q, r: kalman(y - mu, phi, q, r, 0, q / (1 - phi**2)))


@pytest.mark.parametrize("seed", range(12))
def test_a_bound_is_reported_only_where_the_likelihood_runs_to_one(seed):
    """Both variances in turn are small beside their standard errors."""
    y, loglik = walk(seed, 80, [0.003, 30][seed % 2]), lambda q, r: kalman(y, 1, q, r, 0, 25)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        best = ngf.grid_fit(level(0, 25), y, {"q": 5, "r": 5})
    exact = optimize.minimize(lambda p: -loglik(*p), [0.1, 1], bounds=[(1e-9, None)] * 2)
    assert best.converged and best.loglik == pytest.approx(-exact.fun, abs=0.01)
    assert [name in best.at_bound for name in "qr"] == list(exact.x < 1e-8)


def test_volatility_that_never_changes_has_its_variance_at_the_bound():
    def make(mu, q):
        move = Move("h", to=lambda s, n: mu + 0.9 * (s.h - mu), noise=Normal(var=q))
        start = Normal(mean=mu, var=q / 0.19)
        return Model({"h": start}, [move], lambda s, n: Normal(var=np.exp(s.h)))

    y = np.tile([0.1, -0.1], 60)
    with pytest.warns(FitWarning, match="q ran to its bound"):
        best = ngf.grid_fit(make, y, {"mu": 0, "q": 0.1}, bounds={"mu": (None, None)})
    assert best.converged and best.params["mu"] == pytest.approx(np.log(0.01), abs=0.01)
    assert best.se["mu"] == pytest.approx((2 / len(y)) ** 0.5, rel=0.05)
