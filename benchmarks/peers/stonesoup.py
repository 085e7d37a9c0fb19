"""Stone Soup's point-mass filter, which lays a new grid at each step and convolves by FFT."""

from datetime import datetime, timedelta

import numpy as np
from scipy.stats import multivariate_normal
from stonesoup.functions import grid_creation
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition import linear
from stonesoup.predictor.pointmass import PointMassPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import PointMassState
from stonesoup.updater.pointmass import PointMassUpdater

from .. import problems
from ..problems import Array, Work

START = datetime(2000, 1, 1)

# Stone Soup expects a covariance's eigenvectors to be real, and NumPy gives them a complex type.
_eig = np.linalg.eig
np.linalg.eig = lambda matrix: tuple(part.real for part in _eig(matrix))


class Radar(CartesianToBearingRange):
    """Range and bearing as plain floats, which spares it a Python object for every grid point."""

    def function(self, state: PointMassState, **_: object) -> Array:
        """Return what the radar would see from each point."""
        x, _vx, y, _vy = np.asarray(state.state_vector)
        return np.array([np.hypot(x, y), np.arctan2(y, x)])


def _initial(cells: int) -> PointMassState:
    mean, covariance = np.array(problems.RADAR_START), np.diag(problems.RADAR_VARIANCES)
    shape = np.full(4, cells)
    points, delta, axes, centre, rotation = grid_creation(mean[:, None], covariance, 4, 4, shape)
    density = multivariate_normal.pdf(points.T, mean, covariance)
    return PointMassState(
        state_vector=StateVectors(points),
        weight=density / (density.sum() * np.prod(delta)),
        grid_delta=delta,
        grid_dim=axes,
        center=centre,
        eigVec=rotation,
        Npa=shape,
        timestamp=START,
    )


def track_step(cells: int) -> Work:
    """The filtered positions at the start of the track, timed by the step."""
    # It must invert the system covariance, and ours is singular. This model is its nearest.
    axis = linear.ConstantVelocity(problems.VELOCITY_TAU2)
    predictor = PointMassPredictor(linear.CombinedLinearGaussianTransitionModel([axis, axis]))
    radar = Radar(ndim_state=4, mapping=(0, 2), noise_covar=np.diag([0.075, np.deg2rad(0.9)]) ** 2)
    updater, initial = PointMassUpdater(radar), _initial(cells)
    detections = [
        Detection(row, timestamp=START + timedelta(seconds=n), measurement_model=radar)
        for n, row in enumerate(problems.radar(problems.SHORT_TRACK), start=1)
    ]

    def run() -> Array:
        state, means = initial, []
        for detection in detections:
            prediction = predictor.predict(state, timestamp=detection.timestamp)
            state = updater.update(SingleHypothesis(prediction, detection))
            means.append(state.mean)
        return np.array(means, dtype=float).T[[0, 2]]

    return Work(run, scale=1 / len(detections))
