"""The single runs that the tables are made of. Each returns a few named numbers."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import ngf_tutorial as ngf
from ngf_tutorial import datasets, examples

Numbers = dict[str, float]

TREND_TAU2 = 0.0157827  # the Kalman filter's estimate
RADAR_TAU2 = {"radar_2d": 0.04848, "radar_4d": 2.97e-4}
JUMPS = [101, 251, 351]


def problem(name: str, variance: float) -> tuple[ngf.Model, pd.Series | pd.DataFrame]:
    """Return the model at this value of its unknown variance, and the data."""
    if name == "trend":
        return examples.trend(tau2=variance), datasets.trend().y
    if name == "nonlinear":
        return examples.nonlinear(sigma2=variance), datasets.nonlinear().y
    make = {"radar_2d": examples.constant_position, "radar_4d": examples.constant_velocity}[name]
    return make(tau2=variance), datasets.radar()[["range", "bearing"]]


def grid_for(name: str, k: int, rule: str) -> ngf.Grid:
    """Return the grid with k cells along each position."""
    if name == "trend":
        return ngf.Grid(x=(-8, 8, k), rule=rule)
    if name == "nonlinear":
        return ngf.Grid(x=(-30, 30, k), rule=rule)
    if name == "radar_2d":
        return ngf.Grid(x=(8, 12, k), y=(-1, 3, k), moving=True, rule=rule)
    # From k = 100 on, each of the 25 velocities moves the position by whole cells, which is quick.
    dv = 1.75 / 100
    speed = dv * round(0.3 / dv)
    slowest, fastest = speed - 12.5 * dv, speed + 12.5 * dv
    return ngf.Grid(
        x=(9.125, 10.875, k),
        vx=(-fastest, -slowest, 25),
        y=(0.125, 1.875, k),
        vy=(slowest, fastest, 25),
        moving=True,
        rule=rule,
    )


def on_grid(name: str, k: int, rule: str, variance: float) -> Numbers:
    """One log-likelihood by the grid filter."""
    model, y = problem(name, variance)
    return {"loglik": ngf.grid_loglik(model, y, grid_for(name, k, rule))}


def by_particles(name: str, m: int, seed: int, variance: float) -> Numbers:
    """One log-likelihood by the bootstrap filter."""
    model, y = problem(name, variance)
    return {"loglik": ngf.particle_loglik(model, y, particles=m, seed=seed)}


def accuracy(k: int, half_width: int, refit: bool) -> Numbers:
    """The errors of the trend's filter and smoother, against the Kalman filter's."""
    y = datasets.trend().y
    grid = ngf.Grid(x=(-half_width, half_width, k), rule="cell")

    def cost(log_tau2: float) -> float:
        return -ngf.grid_loglik(examples.trend(np.exp(log_tau2)), y, grid)

    tau2 = TREND_TAU2
    if refit:
        search = minimize_scalar(cost, bounds=np.log([0.004, 0.04]), options={"xatol": 1e-5})
        tau2 = np.exp(search.x)
    ours = ngf.grid_smoother(examples.trend(tau2), y, grid, check=False)
    linear = ngf.LinearGaussian(F=1, G=1, H=1, Q=TREND_TAU2, R=1, x0=0, V0=1, names=["x"])
    exact = ngf.kalman_smoother(linear, y)

    errors = {}
    dx = 2 * half_width / k
    for stage in ("filtered", "smoothed"):
        found, true = getattr(ours, stage)["x"], getattr(exact, stage)["x"]
        gap = found.density - norm.pdf(found.points, true.mean[:, None], true.sd[:, None])
        errors[f"{stage}_density"] = np.sum(gap**2) * dx
        errors[f"{stage}_mean"] = np.sum((found.mean - true.mean) ** 2)
    return errors


def track(name: str, k: int) -> Numbers:
    """A radar smoother's log-likelihood, and its distance from the true track."""
    model, y = problem(name, RADAR_TAU2[name])
    result = ngf.grid_smoother(model, y, grid_for(name, k, "point"), check=False)
    true = datasets.radar()
    numbers = {"loglik": result.loglik}
    for stage in ("filtered", "smoothed"):
        marginals = getattr(result, stage)
        squares = sum((marginals[axis].mean - true[axis]) ** 2 for axis in "xy")
        numbers[f"{stage}_error"] = np.sqrt(squares.mean())
    return numbers


def three_parameters(zeta2: float) -> Numbers:
    """The three-parameter smoother: its means near the jumps and away from them."""
    data = datasets.trend()
    parameters = {"log_tau2": (-10, 0, 20), "log_b": (-3, 2, 15), "log_sigma2": (-0.3, 0.3, 15)}
    grid = ngf.Grid(**parameters, x=(-6, 6, 200))
    result = ngf.grid_smoother(examples.three_parameters(zeta2), data.y, grid, check=False)

    squares = (result.smoothed["x"].mean - data.level) ** 2
    numbers = {"loglik": result.loglik, "smoothed_error": np.sqrt(squares.mean())}
    near = np.abs(data.index.to_numpy()[:, None] - JUMPS).min(axis=1) <= 10
    for name in parameters:
        mean = result.smoothed[name].mean
        numbers[f"{name}_near"] = mean[near].mean()
        numbers[f"{name}_away"] = mean[~near].mean()
    return numbers
