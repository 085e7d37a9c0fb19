"""The bootstrap particle filter. Read ``recursion`` first: it holds the method."""

from .filters import particle_filter, particle_loglik
from .resampling import Resampling, multinomial, systematic
from .results import ParticleMarginal, ParticleResult

__all__ = [
    "ParticleMarginal",
    "ParticleResult",
    "Resampling",
    "multinomial",
    "particle_filter",
    "particle_loglik",
    "systematic",
]
