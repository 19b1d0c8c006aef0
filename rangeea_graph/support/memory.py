"""Refusing work that cannot fit in memory, before the system ends the process for it."""

from pathlib import Path

from rangeea_graph.errors import TooLargeError

USE_MAP = (
    "Use law.map(function, n), which keeps only the results. If it is in use already, give it fewer paths at a time, "
    "as with chunk=256."
)

_NEGLIGIBLE = 1 << 26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    import psutil

    available = int(psutil.virtual_memory().available)
    for file in _CONTAINER_LIMITS:
        try:
            limit = int(Path(file).read_text())
        except (OSError, ValueError):  # no such container, or no limit on it
            continue
        available = min(available, limit - int(psutil.Process().memory_info().rss))
    return available


def require_memory(needed: float, remedy: str = USE_MAP) -> None:
    if needed > _NEGLIGIBLE and needed > (available := available_bytes()):
        raise TooLargeError(
            f"This needs about {needed / 1e9:.3g} GB more memory, and {available / 1e9:.3g} GB is free. {remedy}"
        )
