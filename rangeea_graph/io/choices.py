"""The options for reading a table."""

from typing import Any, NamedTuple


class Choices(NamedTuple):
    """What the user has settled. None leaves a matter to the file."""

    time: Any = None
    value: Any = None
    dt: Any = None
    dayfirst: bool | None = None
    decimal: str | None = None
    header: bool | None = None
    time_format: str | None = None
    sheet: Any = None
