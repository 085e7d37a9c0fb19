"""The bootstrap particle filter. Read ``recursion`` first: it holds the method."""

from .filters import particle_filter, particle_loglik
from .resampling import Resampling, multinomial, systematic
from .results import ParticleMarginal, ParticleResult
