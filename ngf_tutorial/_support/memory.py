"""Refusing a job that cannot fit in memory before it starts, rather than crashing part-way."""

import psutil


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise MemoryError if this many bytes are not available."""
    if size > 1e8 and size > (available := psutil.virtual_memory().available):
        raise MemoryError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, but {available / 1e9:,.1f} "
            f"GB is available. {remedy}"
        )
