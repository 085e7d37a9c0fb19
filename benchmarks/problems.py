"""The data and constants that both sides share. It needs only NumPy, of either version."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROOT = Path(__file__).parent.parent
Array = NDArray[np.float64]

GAUSSIAN_TAU2, CAUCHY_TAU2, VELOCITY_TAU2 = 0.0123, 3.5e-5, 3e-4
RADAR_START, RADAR_VARIANCES = [10, -0.3, 1, 0.3], [0.01, 0.0025, 0.01, 0.0025]
SHORT_TRACK = 30  # The number of radar steps at 21⁴ cells.
PARAMETER_CELLS = (20, 15, 15, 200)


class Work(NamedTuple):
    """A call to measure. It returns its answer, and its time is multiplied by ``scale``."""

    run: Callable[[], ArrayLike | None]
    scale: float = 1.0


class Autoregression(NamedTuple):
    """A stationary AR(1), seen through returns of variance β²·exp(x) or counts of rate β·exp(x)."""

    phi: float
    sigma: float
    beta: float
    sd: float  # of the stationary law
    reach: float  # The grid spans ± this.

    def points(self, cells: int) -> Array:
        """Return the cells' midpoints."""
        return self.reach * (2 * np.arange(cells) + 1 - cells) / cells

    def series(self, name: str) -> Array:
        """Simulate 2,000 steps, by the generator that every version of NumPy shares."""
        rng, x = np.random.RandomState(1), np.zeros(2000)
        for n in range(len(x)):
            x[n] = self.phi * x[n - 1] + self.sigma * rng.normal()
        if name == "volatility":
            return rng.normal(0, self.beta * np.exp(x / 2))
        return rng.poisson(self.beta * np.exp(x)).astype(float)


AUTOREGRESSIONS = {
    name: Autoregression(phi, sigma, beta, sigma / (1 - phi**2) ** 0.5, reach)
    for name, phi, sigma, beta, reach in [
        ("volatility", 0.97, 0.17, 0.63, 4.0),
        ("counts", 0.9, 0.14, 18.0, 2.0),
    ]
}


def column(dataset: str, name: str, steps: int | None = None) -> Array:
    """Return a column of a bundled data set, cut or repeated to this many steps."""
    path = ROOT / "ngf_tutorial" / "datasets" / f"{dataset}.csv"
    values = np.genfromtxt(path, delimiter=",", names=True)[name]
    return np.resize(values, steps or len(values))


def radar(steps: int | None = None) -> Array:
    """Return the radar's ranges and bearings."""
    return np.column_stack([column("radar", name, steps) for name in ("range", "bearing")])


def linear(states: int, steps: int) -> tuple[dict[str, Any], Array]:
    """Return the matrices and data of the trend (1 state), or of the radar track in x and y (4)."""
    if states == 1:
        one = np.eye(1)
        trend = dict(F=one, G=one, H=one, Q=GAUSSIAN_TAU2 * one, R=one, x0=np.zeros(1), V0=one)
        return trend, column("trend", "y", steps)[:, None]
    two, (distance, bearing) = np.eye(2), radar(steps).T
    track = dict(
        F=np.kron(two, [[1, 1], [0, 1]]),
        G=np.kron(two, [[1], [1]]),
        H=np.kron(two, [[1, 0]]),
        Q=VELOCITY_TAU2 * two,
        R=0.01 * two,
        x0=np.array(RADAR_START),
        V0=np.diag(RADAR_VARIANCES),
    )
    return track, np.column_stack([distance * np.cos(bearing), distance * np.sin(bearing)])


CHANGING, STEPS = (0.95, 0.3, 6.0, 100), 2000  # φ, σ, the grid's reach and its cells


def changing_series(kind: str) -> tuple[Array, Array]:
    """Return some returns, and the covariate or the gaps between them."""
    rng = np.random.default_rng(1)
    y = np.exp(np.sin(np.arange(STEPS) / 30) / 2) * rng.normal(size=STEPS)
    return y, rng.normal(size=STEPS) if kind == "covariate" else rng.uniform(0.5, 2, STEPS)


def changing_move(xp: Any, kind: str, x: Array, y: Array, u: Array) -> tuple[Array, Array]:
    """Return each step's destination for each cell, and its variance. ``xp`` is NumPy or JAX's."""
    phi, sigma, *_ = CHANGING
    if kind == "leverage":
        return phi * x - 0.1 * xp.append(0, y[:-1])[:, None] * xp.exp(-x / 2), sigma**2 + 0 * u
    if kind == "covariate":
        return phi * x + 0.1 * u[:, None], sigma**2 + 0 * u
    return (phi if kind.startswith("uneven") else 1.0) ** u[:, None] * x, sigma**2 * u
