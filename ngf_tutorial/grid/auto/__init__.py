"""Measuring and choosing a grid.

``runs`` runs a model on any grid, and pays from a ``budget``. ``refine`` is the one loop that
improves a grid, by comparing it with its ``trials``. To ``measure`` a grid is to refine it and see
how far the results moved. To ``choose`` one is to refine a first guess, which a ``survey`` gives.
"""

from .choose import auto_grid

__all__ = ["auto_grid"]
