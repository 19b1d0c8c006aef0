"""Optional dependencies."""

import importlib
from typing import Any

from rangeea_graph.errors import MissingExtraError


def require(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(f"This needs {package}. Install it with: pip install {package}") from error
