"""The Kalman filter and smoother: exact answers for a linear Gaussian model.

Read ``recursion`` first: it holds the method.
"""

from .filters import kalman_filter, kalman_loglik, kalman_smoother
from .model import LinearGaussian
from .results import GaussianMarginal, GaussianMarginals, KalmanResult

__all__ = [
    "GaussianMarginal",
    "GaussianMarginals",
    "KalmanResult",
    "LinearGaussian",
    "kalman_filter",
    "kalman_loglik",
    "kalman_smoother",
]
