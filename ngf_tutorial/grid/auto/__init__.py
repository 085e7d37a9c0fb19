"""Measuring and choosing a grid.

``measure`` compares a grid with its ``trials``. ``choose`` starts from a ``survey``, and pays for
its runs from a ``budget``. Both make their grids through ``layout``.
"""

from .choose import auto_grid

__all__ = ["auto_grid"]
