"""Our side of each comparison, through the public functions only."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

import ngf_tutorial as ngf

from . import problems
from .problems import AUTOREGRESSIONS, Array, Work, column

GAUSSIAN = ngf.examples.trend(problems.GAUSSIAN_TAU2)
TRACK = ngf.examples.constant_velocity(problems.VELOCITY_TAU2)


def cauchy_smoother(cells: int, rule: str, steps: int = 500, check: bool = False) -> Work:
    """The smoothed means of the Cauchy trend."""
    model, y = ngf.examples.trend(problems.CAUCHY_TAU2, b=1), column("trend", "y", steps)
    grid = ngf.Grid(x=(-6, 6, cells), rule=rule)
    return Work(lambda: ngf.grid_smoother(model, y, grid, check=check).smoothed["x"].mean)


def gaussian_loglik(steps: int = 500) -> Work:
    """The log-likelihood of the Gaussian trend."""
    y, grid = column("trend", "y", steps), ngf.Grid(x=(-8, 8, 200))
    return Work(lambda: ngf.grid_loglik(GAUSSIAN, y, grid))


def observation_for(name: str, law: str, beta: float) -> Callable[[Any, int], Any]:
    """An autoregression's observation function, with our distribution, SciPy's, or an input."""
    return {
        ("volatility", "own"): lambda s, n: ngf.Normal(var=beta**2 * np.exp(s.x)),
        ("volatility", "scipy"): lambda s, n: stats.norm(0, beta * np.exp(s.x / 2)),
        ("volatility", "inputs"): lambda s, n: ngf.Normal(var=beta**2 * np.exp(s.x + s.season)),
        ("counts", "own"): lambda s, n: ngf.Poisson(rate=beta * np.exp(s.x)),
        ("counts", "scipy"): lambda s, n: stats.poisson(beta * np.exp(s.x)),
        ("counts", "inputs"): lambda s, n: ngf.Poisson(rate=beta * np.exp(s.x + s.season)),
    }[name, law]


def _autoregression(name: str, law: str, phi: float, sigma: float, beta: float) -> ngf.Model:
    return ngf.Model(
        {"x": ngf.Normal(var=sigma**2 / (1 - phi**2))},
        [ngf.Move("x", to=lambda s, n: phi * s.x, noise=ngf.Normal(var=sigma**2))],
        observation_for(name, law, beta),
        # Zeros cost what any numbers would, and leave the answer the same.
        inputs={"season": np.zeros(2000)} if law == "inputs" else None,
    )


def autoregression(name: str, law: str = "own", smooth: bool = False, cells: int = 100) -> Work:
    """The log-likelihood or the smoothed means. As in a fit, each call makes its model."""
    problem = AUTOREGRESSIONS[name]
    y, grid = problem.series(name), ngf.Grid(x=(-problem.reach, problem.reach, cells))

    def run() -> Any:
        model = _autoregression(name, law, *problem[:3])
        if smooth:
            return ngf.grid_smoother(model, y, grid, check=False).smoothed["x"].mean
        return ngf.grid_loglik(model, y, grid)

    return Work(run)


def using_n(part: str) -> ngf.Model:
    """The volatility model with a season, in its "observation" or in its "move"."""
    phi, sigma, beta, *_ = AUTOREGRESSIONS["volatility"]
    model = _autoregression("volatility", "own", phi, sigma, beta)
    season = 0.05 * np.cos(np.arange(2000))
    if part == "move":
        move = replace(model.moves[0], to=lambda s, n: phi * s.x + season[n - 1])
        return replace(model, moves=[move])
    return replace(
        model, observation=lambda s, n: ngf.Normal(var=beta**2 * np.exp(s.x + season[n - 1]))
    )


def loglik_using_n(part: str) -> Work:
    """The log-likelihood of that model."""
    problem, model = AUTOREGRESSIONS["volatility"], using_n(part)
    y, grid = problem.series("volatility"), ngf.Grid(x=(-problem.reach, problem.reach, 100))
    return Work(lambda: ngf.grid_loglik(model, y, grid))


def volatility_fit() -> Work:
    """A whole fit from a rough start: its grid, its check and its standard errors."""
    y = AUTOREGRESSIONS["volatility"].series("volatility")
    start, bounds = {"phi": 0.9, "sigma": 0.3, "beta": 1.0}, {"phi": (-1, 1)}

    def make(phi: float, sigma: float, beta: float) -> ngf.Model:
        return _autoregression("volatility", "own", phi, sigma, beta)

    def run() -> None:
        assert all(np.isfinite(list(ngf.grid_fit(make, y, start, bounds=bounds).se.values())))

    return Work(run)


def kalman_loglik() -> Work:
    """The exact value of the same."""
    matrices, y = problems.linear(states=1, steps=500)
    return Work(lambda: ngf.kalman_filter(ngf.LinearGaussian(**matrices), y).loglik)


def nonlinear_loglik(cells: int) -> Work:
    """The log-likelihood of the nonlinear model."""
    model, y = ngf.examples.nonlinear(), column("nonlinear", "y")
    return Work(lambda: ngf.grid_loglik(model, y, ngf.Grid(x=(-30, 30, cells))))


def bootstrap(count: int) -> Work:
    """A particle estimate of the Gaussian trend's log-likelihood, with new draws at each call."""
    y, rng = column("trend", "y"), np.random.default_rng(1)
    return Work(lambda: ngf.particle_loglik(GAUSSIAN, y, particles=count, seed=rng))


def particle_filter(count: int, steps: int) -> Work:
    """The same, with a summary of every step."""
    y = column("trend", "y", steps)
    return Work(lambda: ngf.particle_filter(GAUSSIAN, y, particles=count, seed=1).loglik)


def kalman_smoother(states: int, steps: int = 10_000) -> Work:
    """The first coordinate's smoothed mean and standard deviation."""
    matrices, y = problems.linear(states, steps)
    model = ngf.LinearGaussian(**matrices)

    def run() -> list[Array]:
        first = ngf.kalman_smoother(model, y).smoothed[model.names[0]]
        return [first.mean, first.sd]

    return Work(run)


def _window(positions: int, dx: float, velocities: int, dv: float) -> ngf.Grid:
    """Return a moving grid that is centred on the radar's initial mean."""
    sizes = [(positions, dx), (velocities, dv)] * 2
    x, vx, y, vy = (
        (centre - k * width / 2, centre + k * width / 2, k)
        for centre, (k, width) in zip(problems.RADAR_START, sizes, strict=True)
    )
    return ngf.Grid(x=x, vx=vx, y=y, vy=vy, moving=True)


def large_step() -> Work:
    """The log-likelihood of the whole track at 100×25×100×25, timed by the step."""
    y = problems.radar()
    grid = ngf.Grid(  # Velocity midpoints are whole multiples of the position spacing.
        x=(9.125, 10.875, 100),
        vx=(-0.51625, -0.07875, 25),
        y=(0.125, 1.875, 100),
        vy=(0.07875, 0.51625, 25),
        moving=True,
    )
    return Work(lambda: ngf.grid_loglik(TRACK, y, grid), scale=1 / len(y))


def track_step(positions: int, dx: float, velocities: int, dv: float) -> Work:
    """The filtered positions at the start of the track, timed by the step."""
    y, grid = problems.radar(problems.SHORT_TRACK), _window(positions, dx, velocities, dv)

    def run() -> list[Array]:
        filtered = ngf.grid_filter(TRACK, y, grid, check=False).filtered
        return [filtered["x"].mean, filtered["y"].mean]

    return Work(run, scale=1 / len(y))


def three_parameters() -> Work:
    """The log-likelihood of the Pearson trend with three constant parameters on the grid."""
    model, y = ngf.examples.three_parameters(), column("trend", "y")
    tau2, b, sigma2, x = problems.PARAMETER_CELLS
    grid = ngf.Grid(
        log_tau2=(-10, 0, tau2), log_b=(-3, 2, b), log_sigma2=(-0.3, 0.3, sigma2), x=(-6, 6, x)
    )
    return Work(lambda: ngf.grid_loglik(model, y, grid))
