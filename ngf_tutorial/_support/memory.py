"""Refusing a job that cannot fit in memory before it starts, rather than crashing part-way."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

# Where Linux's control groups, in their two versions, keep a group's limit and its use.
_GROUPS = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise MemoryError if this many bytes are not available."""
    if size > 1e8 and size > (available := available_memory()):
        raise MemoryError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, but {available / 1e9:,.1f} "
            f"GB is available. {remedy}"
        )


def available_memory(root: Path = Path("/")) -> int:
    """Return the bytes that the machine has free, or fewer in a container, as on Binder."""
    return max(0, min([psutil.virtual_memory().available, *_room_in_groups(root)]))


def _room_in_groups(root: Path) -> Iterator[int]:
    """Yield what is left under the limit of this process's group, and of each that holds it."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for _, kind, name in (line.split(":", 2) for line in lines):
        group = Path(name.lstrip("/"))
        for folder in [group, *group.parents] if kind in _GROUPS else ():
            with suppress(OSError, ValueError):  # it is hidden, or its limit is "max"
                yield _room(root / "sys/fs/cgroup" / kind / folder, *_GROUPS[kind])


def _room(folder: Path, limit: str, use: str, prefix: str) -> int:
    room = int((folder / limit).read_text()) - int((folder / use).read_text())
    with suppress(OSError):  # cached files count as used, but make way
        kinds = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        room += sum(int(kinds.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return room
