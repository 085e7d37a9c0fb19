"""Measuring and choosing a grid."""

from .choose import auto_grid

__all__ = ["auto_grid"]
