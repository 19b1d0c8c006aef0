"""Users' functions are tried on a whole batch, which is fast, and else called path by path."""

from collections.abc import Callable
from typing import Any

from rangeea_graph.errors import BoundError


def on_batch(function: Callable[[Any], Any], batch: Any) -> Any:
    """The function's result, or None if it was written for one path, with `if`, `and` or `float`."""
    try:
        return function(batch)
    except BoundError:
        raise
    except (TypeError, ValueError):  # a real mistake is raised again by the first single call
        return None
