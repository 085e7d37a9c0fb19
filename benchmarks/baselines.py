"""Yardsticks that run in our own environment: plain loops, and the machine's limits."""

import math
from types import SimpleNamespace

import numba
import numpy as np
from scipy import special, stats

from . import ours, problems
from .problems import AUTOREGRESSIONS, Array, Autoregression, Work, column


@numba.njit
def _double_loops(y: Array, initial: Array, q: Array, points: Array) -> Array:
    """Return the smoothed masses, by the sums of Kitagawa's paper with σ² = 1."""
    steps, k = len(y), len(points)
    p, f, s = np.empty((steps, k)), np.empty((steps, k)), np.empty((steps, k))
    last = initial
    for n in range(steps):
        for i in range(k):
            total = 0.0
            for j in range(k):
                total += q[i - j + k - 1] * last[j]
            p[n, i] = total
            f[n, i] = total * math.exp(-((y[n] - points[i]) ** 2) / 2)
        f[n] /= f[n].sum()
        last = f[n]
    s[-1] = f[-1]
    for n in range(steps - 2, -1, -1):
        ratio = s[n + 1] / p[n + 1]  # outside the double loop, which then has no division
        for i in range(k):
            total = 0.0
            for j in range(k):
                total += q[j - i + k - 1] * ratio[j]
            s[n, i] = f[n, i] * total
    return s


def paper_smoother(cells: int) -> Work:
    """The smoothed means of the Cauchy trend. The weights are made before the clock starts."""
    edges, dx = np.linspace(-6, 6, cells + 1, retstep=True)
    y, points, initial = column("trend", "y"), edges[1:] - dx / 2, np.diff(stats.norm.cdf(edges))
    offsets = (np.arange(-cells, cells) + 0.5) * dx
    q = np.diff(stats.cauchy.cdf(offsets, scale=math.sqrt(problems.CAUCHY_TAU2)))
    return Work(lambda: _double_loops(y, initial, q, points) @ points)


def _forward(problem: Autoregression, x: Array, y: Array, log_factorials: Array | None) -> float:
    """Build the tables and filter. The data are counts if their log-factorials are given."""
    phi, sigma, beta, sd, _ = problem
    height = (x[1] - x[0]) / math.sqrt(2 * math.pi)
    T = height / sigma * np.exp(-0.5 * ((x - phi * x.reshape(-1, 1)) / sigma) ** 2)
    f = height / sd * np.exp(-0.5 * (x / sd) ** 2)
    if log_factorials is None:
        variance = beta**2 * np.exp(x)
        r = np.exp(y.reshape(-1, 1) ** 2 * (-0.5 / variance) - 0.5 * np.log(2 * np.pi * variance))
    else:
        rate = beta * np.exp(x)
        r = np.exp(y.reshape(-1, 1) * np.log(rate) - rate - log_factorials.reshape(-1, 1))
    loglik = 0.0
    for n in range(len(y)):
        f = (f @ T) * r[n]
        C = f.sum()
        f /= C
        loglik += math.log(C)
    return loglik


def forward_loop(name: str, compiled: bool, cells: int = 100, widening: float = 1) -> Work:
    """The log-likelihood of an autoregression, by a plain loop in NumPy or numba."""
    problem, loop = AUTOREGRESSIONS[name], numba.njit(_forward) if compiled else _forward
    x, y = widening * problem.points(cells), problem.series(name)
    is_counts = name == "counts"
    return Work(lambda: loop(problem, x, y, special.gammaln(y + 1) if is_counts else None))


def scipy_table(name: str) -> Work:
    """SciPy's log density of every observation in every cell, and nothing else."""
    problem = AUTOREGRESSIONS[name]
    state, y = SimpleNamespace(x=problem.points(100)), problem.series(name)[:, None]
    observation = ours.observation_for(name, "scipy", problem.beta)

    def run() -> None:
        law = observation(state, 1)
        law.logpmf(y) if name == "counts" else law.logpdf(y)

    return Work(run)


def asking_loop(part: str, cells: int = 100) -> Work:
    """A NumPy loop that calls a model's functions, at every step if they use n."""
    problem, model = AUTOREGRESSIONS["volatility"], ours.using_n(part)
    x, y, move = problem.points(cells), problem.series("volatility"), model.moves[0]
    state, height = SimpleNamespace(x=x), (x[1] - x[0]) / math.sqrt(2 * math.pi)

    def transition(n: int) -> Array:
        gaps = (x - move.to(state, n)[:, None]) / problem.sigma
        return height / problem.sigma * np.exp(-0.5 * gaps**2)

    def run() -> float:
        f, loglik = height / problem.sd * np.exp(-0.5 * (x / problem.sd) ** 2), 0.0
        T = transition(1)
        for n, value in enumerate(y.tolist(), start=1):
            T = transition(n) if part == "move" else T
            f = (f @ T) * np.exp(model.observation(state, n).logpdf(value))
            C = f.sum()
            f /= C
            loglik += math.log(C)
        return loglik

    return Work(run)


def copy() -> Work:
    """One copy of a 4-D density into memory that is already there. The quickest one counts."""
    source = np.random.default_rng(1).random((100, 25, 100, 25))
    destination = source.copy()
    return Work(lambda: np.copyto(destination, source))


def matrix_product(size: int = 2000) -> Work:
    """A large product, its time scaled to the multiply-adds that three parameters need."""
    a, b, product = np.random.default_rng(1).random((3, size, size))
    cells = problems.PARAMETER_CELLS
    needed = math.prod(cells) * cells[-1] * len(column("trend", "y"))

    def run() -> None:
        np.matmul(a, b, out=product)

    return Work(run, scale=needed / size**3)
