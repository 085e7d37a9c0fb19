"""The initial distribution, as masses on the grid."""

from functools import reduce
from typing import Any

import numpy as np

from ..._support.arrays import Array
from ...laws import Normal
from ...model import Model
from ...model.coordinates import coordinates, is_gaussian
from ..axes import Axis
from .weights import initial_row, landing_rows


def initial_rows(model: Model, axes: list[Axis], rule: str) -> list[Array]:
    """Return the row of each axis's own initial distribution."""
    return [initial_row(coordinates(model)[axis.name].start, axis, rule) for axis in axes]


def start_of(model: Model, axes: list[Axis], rows: list[Array]) -> Array:
    """Return the mass of each cell at time 0."""
    number = {axis.name: a for a, axis in enumerate(axes)}
    mesh = np.ix_(*(axis.points() for axis in axes))
    factors = []
    for key, law in model.starts.items():
        if isinstance(key, tuple):
            joint = _gaussian_masses if is_gaussian(law) else _sampled_masses
            factors.append(joint(law, [number[name] for name in key], axes, mesh))
        else:
            factors.append(rows[number[key]][1:-1].reshape(mesh[number[key]].shape))
    return np.array(reduce(np.multiply, factors), order="C")


def _gaussian_masses(law: Any, numbers: list[int], axes: list[Axis], mesh: tuple) -> Array:
    """Multiply the coordinates' conditional distributions, which may be narrow or singular."""
    mass, V = np.ones((1,) * len(axes)), law.cov
    for i, a in enumerate(numbers):
        slopes = np.linalg.pinv(V[:i, :i]) @ V[:i, i]
        pulls = [slopes[j] * (mesh[b] - law.mean[j]) for j, b in enumerate(numbers[:i])]
        mean = law.mean[i] + sum(pulls, np.zeros((1,) * len(axes)))
        noise = Normal(var=max(V[i, i] - slopes @ V[:i, i], 0.0))
        rows = landing_rows(noise, axes[a].position(mean), axes[a].cells, axes[a].dx, "point")
        mass = mass * rows[..., 1:-1].swapaxes(a, -1)[..., 0]
    return mass


def _sampled_masses(law: Any, numbers: list[int], axes: list[Axis], mesh: tuple) -> Array:
    """Return the density at each midpoint, times the cell's volume."""
    points = np.stack(np.broadcast_arrays(*(mesh[a] for a in numbers)), axis=-1)
    density = law.pdf(points.reshape(-1, len(numbers))).reshape(points.shape[:-1])
    return density * np.prod([axes[a].dx for a in numbers])
