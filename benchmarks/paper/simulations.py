"""Fresh data sets, to tell whether a gap between the paper's numbers and ours is chance."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

import ngf_tutorial as ngf

from ..problems import RADAR_START, RADAR_VARIANCES, Array
from .runs import Numbers, grid_for

RADAR_SD = np.array([0.075, np.deg2rad(0.9)])
RADAR_DATA_SETS = 200
IN_DEGREES = -100 * np.log(180 / np.pi)  # what ℓ gains when 100 bearings are in degrees


def nonlinear_estimates(seed: int | None) -> Numbers:
    """Estimate σ² on grids of several sizes, from new data or, with no seed, from the book's."""
    if seed is None:
        y = ngf.datasets.nonlinear().y
    else:
        y = ngf.simulate(ngf.examples.nonlinear(), 100, seed=seed).y

    def cost(log_sigma2: float, k: int) -> float:
        model = ngf.examples.nonlinear(sigma2=np.exp(log_sigma2))
        return -ngf.grid_loglik(model, y, grid_for("nonlinear", k, "point"))

    estimates = {}
    for k in (99, 100, 101, 102, 600):
        search = minimize_scalar(cost, bounds=np.log([3, 40]), args=(k,), options={"xatol": 1e-3})
        estimates[str(k)] = np.exp(search.x)
    return estimates


def extended_loglik(seen: Array, states: int, tau2: float, sd: Array) -> Array:
    """Run the extended Kalman filter on many radar series, of shape (series, N, 2), at once."""
    two = np.eye(2)
    if states == 2:
        F, G, start, variances = two, two, [10.0, 1.0], [0.04, 0.04]
    else:
        F, G = np.kron(two, [[1, 1], [0, 1]]), np.kron(two, [[1], [1]])
        start, variances = RADAR_START, RADAR_VARIANCES
    position = np.kron(two, np.eye(1, states // 2))
    mean, V = np.tile(start, (len(seen), 1)), np.diag(variances)

    loglik = np.zeros(len(seen))
    for blip in seen.swapaxes(0, 1):
        mean, V = mean @ F.T, F @ V @ F.T + tau2 * G @ G.T
        x, y = position @ mean.T
        r = np.hypot(x, y)
        slopes = np.array([[x / r, y / r], [-y / r**2, x / r**2]])
        H = np.moveaxis(slopes, -1, 0) @ position
        error = blip - np.column_stack([r, np.arctan2(y, x)])
        S = H @ V @ H.mT + np.diag(sd**2)
        precision = np.linalg.inv(S)
        gain = V @ H.mT @ precision
        mean = mean + np.einsum("sij,sj->si", gain, error)
        V = V - gain @ S @ gain.mT
        distance = np.einsum("si,sij,sj->s", error, precision, error)
        loglik -= (distance + np.log(np.linalg.det(2 * np.pi * S))) / 2
    return loglik


def radar_fits(range_factor: float, bearing_factor: float, belief: float) -> Numbers:
    """Fit both radar models to data whose errors are these multiples of the stated ones.

    The filter takes the errors to be ``belief`` times as large as they are.
    """
    factors = np.array([range_factor, bearing_factor])
    frames = [ngf.datasets.simulate_radar(seed=seed) for seed in range(RADAR_DATA_SETS)]
    x, y = frames[0].x, frames[0].y
    true = np.column_stack([np.hypot(x, y), np.arctan2(y, x)])
    errors = np.array([frame[["range", "bearing"]] for frame in frames]) - true
    seen, sd = true + factors * errors, belief * factors * RADAR_SD

    numbers = {}
    for states, ends in {2: (0.03, 0.12), 4: (1.5e-4, 8e-4)}.items():
        knots = np.linspace(*np.log(ends), 7)
        heights = [extended_loglik(seen, states, np.exp(u), sd) for u in knots]
        fine = np.linspace(knots[0], knots[-1], 4001)
        curves = CubicSpline(knots, heights)(fine)
        tau2 = np.exp(fine[curves.argmax(axis=0)])
        found = {"tau2": tau2, "tau": np.sqrt(tau2), "loglik": curves.max(axis=0) + IN_DEGREES}
        for name, values in found.items():
            numbers[f"{name}_{states}d"] = values.mean()
            numbers[f"{name}_{states}d_sd"] = values.std(ddof=1)
    return numbers
