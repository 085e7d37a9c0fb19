"""Transitions that change at each step: ours, and plain loops that rebuild the matrix."""

import math

import numba
import numpy as np
from scipy import stats

import ngf_tutorial as ngf

from .problems import CHANGING, STEPS, Array, Work, changing_move, changing_series

PHI, SIGMA, REACH, CELLS = CHANGING


def _model(kind: str, u: Array) -> ngf.Model:
    """Return the volatility model whose move is :func:`changing_move`, as a user would write it."""
    noise, options = ngf.Normal(var=SIGMA**2), {}
    if kind == "leverage":
        move = ngf.Move(
            "x", to=lambda s, n: PHI * s.x - 0.1 * s.past[0] * np.exp(-s.x / 2), noise=noise
        )
        options = {"past": [0.0]}
    elif kind == "covariate":
        move, options = (
            ngf.Move("x", to=lambda s, n: PHI * s.x + 0.1 * s.u, noise=noise),
            {"inputs": {"u": u}},
        )
    elif kind == "uneven":
        move = ngf.Move(
            "x", to=lambda s, n: PHI**s.u * s.x, noise=lambda s, n: ngf.Normal(var=SIGMA**2 * s.u)
        )
        options = {"inputs": {"u": u}}
    elif kind == "uneven by n":
        move = ngf.Move(
            "x",
            to=lambda s, n: PHI ** u[n - 1] * s.x,
            noise=lambda s, n: ngf.Normal(var=SIGMA**2 * u[n - 1]),
        )
    else:
        move = ngf.Move("x", noise=lambda s, n: ngf.Normal(var=SIGMA**2 * u[n - 1]))
    return ngf.Model(
        {"x": ngf.Normal(var=1)}, [move], lambda s, n: ngf.Normal(var=np.exp(s.x)), **options
    )


def ours(kind: str, smooth: bool = False) -> Work:
    """The log-likelihood, by the filter or by the smoother."""
    (y, u), grid = changing_series(kind), ngf.Grid(x=(-REACH, REACH, CELLS))
    if smooth:
        return Work(lambda: ngf.grid_smoother(_model(kind, u), y, grid, check=False).loglik)
    return Work(lambda: ngf.grid_loglik(_model(kind, u), y, grid))


def _rebuilding(x: Array, means: Array, variances: Array, y: Array) -> float:
    """Build a whole matrix at each step."""
    dx = x[1] - x[0]
    f, loglik = dx * np.exp(-0.5 * x**2) / math.sqrt(2 * math.pi), 0.0
    r = np.exp(-0.5 * (y.reshape(-1, 1) ** 2 * np.exp(-x) + x)) / math.sqrt(2 * math.pi)
    for n in range(len(y)):
        T = np.exp((x - means[n].reshape(-1, 1)) ** 2 * (-0.5 / variances[n]))
        f = (f @ T) * r[n] * (dx / math.sqrt(2 * math.pi * variances[n]))
        C = f.sum()
        f /= C
        loglik += math.log(C)
    return loglik


@numba.njit(fastmath={"reassoc", "contract"})
def _recurring(x: Array, means: Array, variances: Array, y: Array) -> float:
    """Make each source's weights from three exponentials, outwards from its nearest cell."""
    k, dx = len(x), x[1] - x[0]
    f, loglik, precision = dx * np.exp(-0.5 * x**2) / math.sqrt(2 * math.pi), 0.0, np.exp(-x)
    for n in range(len(y)):
        p, w = np.zeros(k), variances[n] / dx**2
        decay = math.exp(-1 / w)
        for j in range(k):
            place = (means[n, j] - x[0]) / dx
            nearest = min(max(round(place), 0), k - 1)
            d = nearest - place
            top = f[j] * math.exp(-d * d / (2 * w)) / math.sqrt(2 * math.pi * w)
            p[nearest] += top
            for side in (1, -1):
                i, g, ratio = nearest + side, top, math.exp(min(0.0, -(side * d + 0.5) / w))
                while 0 <= i < k and g * ratio > 1e-300:
                    g, ratio = g * ratio, ratio * decay
                    p[i] += g
                    i += side
        f = p * np.exp(-0.5 * (y[n] ** 2 * precision + x)) / math.sqrt(2 * math.pi)
        loglik += math.log(f.sum())
        f /= f.sum()
    return loglik


def loop(kind: str, compiled: bool) -> Work:
    """The log-likelihood by a loop that is written for this model."""
    (y, u), x = changing_series(kind), REACH * ((2 * np.arange(CELLS) + 1) / CELLS - 1)
    return Work(
        lambda: (_recurring if compiled else _rebuilding)(x, *changing_move(np, kind, x, y, u), y)
    )


def switching(by: str) -> Work:
    """Two regimes whose chance of switching depends on "inputs" or on "n"; or a NumPy "loop"."""
    y, u = changing_series("covariate")

    def rows(value: Array) -> list[list[Array]]:
        p = 1 / (1 + np.exp(2 - value))
        return [[1 - p, p], [0.2, 0.8]]

    def by_hand() -> float:
        f, loglik, r = np.full(2, 0.5), 0.0, stats.norm.pdf(y[:, None], 0, [1, 2])
        for n in range(STEPS):
            f = f @ np.array(rows(u[n])) * r[n]
            C = f.sum()
            f /= C
            loglik += math.log(C)
        return loglik

    def in_the_package() -> float:
        transition = (lambda s, n: rows(s.u)) if by == "inputs" else (lambda s, n: rows(u[n - 1]))
        start, move = (
            ngf.Categorical(probabilities=[0.5, 0.5]),
            ngf.Move("z", transition=transition),
        )
        model = ngf.Model(
            {"z": start}, [move], lambda s, n: ngf.Normal(var=1 + 3 * s.z), inputs={"u": u}
        )
        return ngf.grid_loglik(model, y, ngf.Grid())

    return Work(by_hand if by == "loop" else in_the_package)


def window(moving: bool) -> Work:
    """A state that drifts in a moving window, or one that stays on a fixed grid of that size."""
    y = np.random.default_rng(1).normal(size=STEPS) + moving * np.arange(1, STEPS + 1)
    move = ngf.Move("x", noise=ngf.Normal(mean=float(moving), var=0.25))
    model = ngf.Model({"x": ngf.Normal(var=1)}, [move], lambda s, n: ngf.Normal(mean=s.x, var=1))
    return Work(lambda: ngf.grid_loglik(model, y, ngf.Grid(x=(-10, 10, CELLS), moving=moving)))


def several(count: int) -> Work:
    """3,000 steps of the local level model, as one series or as many short ones."""
    y, model = np.random.default_rng(1).normal(size=(count, 3000 // count)), ngf.examples.trend(0.1)
    data, grid = dict(enumerate(y)) if count > 1 else y[0], ngf.Grid(x=(-8, 8, 200))
    return Work(lambda: ngf.grid_loglik(model, data, grid) and None)
