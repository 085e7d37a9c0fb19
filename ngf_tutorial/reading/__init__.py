"""Reading a series from a file, and an index as times.

``tables`` turns a file into cells of text, ``columns`` finds the times and the readings among them,
``dates`` reads the times, and ``series`` puts the readings on one of the ``calendars``.
"""

from .series import read_series

__all__ = ["read_series"]
