"""particles, set like ours to resample systematically when the ESS falls below one half."""

import numpy as np
import particles
from particles.distributions import Normal
from particles.state_space_models import Bootstrap, StateSpaceModel

from ..problems import GAUSSIAN_TAU2, Array, Work, column


class Trend(StateSpaceModel):
    """The Gaussian trend."""

    def PX0(self) -> Normal:
        """The initial law."""
        return Normal()

    def PX(self, t: int, xp: Array) -> Normal:
        """The transition law."""
        return Normal(loc=xp, scale=GAUSSIAN_TAU2**0.5)

    def PY(self, t: int, xp: Array, x: Array) -> Normal:
        """The observation law."""
        return Normal(loc=x)


class Nonlinear(StateSpaceModel):
    """The nonlinear model. Time t is our n − 1."""

    def PX0(self) -> Normal:
        """The initial law."""
        return Normal(scale=5**0.5)

    def PX(self, t: int, xp: Array) -> Normal:
        """The transition law."""
        return Normal(loc=xp / 2 + 25 * xp / (1 + xp**2) + 8 * np.cos(1.2 * (t + 1)))

    def PY(self, t: int, xp: Array, x: Array) -> Normal:
        """The observation law."""
        return Normal(loc=x**2 / 10, scale=10**0.5)


class MovedFirst(Bootstrap):
    """The bootstrap filter with our convention: x_0 comes one step before the first observation."""

    def M0(self, N: int) -> Array:
        """Draw x_1."""
        return self.M(0, super().M0(N))


class TrendByHand(MovedFirst):
    """The trend with bare NumPy in place of the library's own, as an expert might write it."""

    rng = np.random.Generator(np.random.SFC64(1))

    def M(self, t: int, xp: Array) -> Array:
        """Move the particles."""
        return xp + GAUSSIAN_TAU2**0.5 * self.rng.standard_normal(len(xp))

    def logG(self, t: int, xp: Array, x: Array) -> Array:
        """Weigh them."""
        return -0.5 * ((x - self.data[t]) ** 2 + np.log(2 * np.pi))


def _loglik(model: Bootstrap, count: int) -> Work:
    np.random.seed(1)  # noqa: NPY002 (the library draws from the global generator)

    def run() -> float:
        smc = particles.SMC(model, N=count, resampling="systematic", ESSrmin=0.5, collect="off")
        smc.run()
        return smc.logLt

    return Work(run)


def bootstrap(count: int, by_hand: bool = False) -> Work:
    """The log-likelihood of the Gaussian trend."""
    kind = TrendByHand if by_hand else MovedFirst
    return _loglik(kind(ssm=Trend(), data=column("trend", "y")), count)


def nonlinear_loglik(count: int) -> Work:
    """The log-likelihood of the nonlinear model."""
    return _loglik(MovedFirst(ssm=Nonlinear(), data=column("nonlinear", "y")), count)
