"""Running the recursion, and handing its steps to whoever wants to see them.

Begin with ``run``. It works in ``blocks`` of steps, which are compiled if the chain has
tables. ``history`` keeps blocks for the way back, ``smoother`` goes that way, and a ``recorder``
keeps their marginals.
"""

from .blocks import Block
from .recorder import Recorder
from .run import Observer, quiet_loglik, run
from .smoother import Smoother

__all__ = ["Block", "Observer", "Recorder", "Smoother", "quiet_loglik", "run"]
