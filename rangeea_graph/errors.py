"""The errors that this library raises."""


class RangeEAError(Exception):
    """Base of every error raised here."""


class ArgumentError(RangeEAError, ValueError):
    """An argument cannot be used. Nothing was changed."""


class EndlessError(ArgumentError):
    """A question about all of a path that has no end."""


class DestinationError(ArgumentError, OSError):
    """A file cannot be written where it was asked for."""


class ModelError(RangeEAError, ValueError):
    """The method does not apply to this equation, or a path has reached a place where it does not."""

    report = ""  # always empty, and kept for programs that read it; `explain()` shows what was derived


class FileFormatError(RangeEAError, ValueError):
    """A file cannot be read as what was asked for."""


class BoundError(RangeEAError, ValueError):
    """A potential was negative, NaN or above its stated bound."""


class BudgetError(RangeEAError, RuntimeError):
    """A query spent its work budget. What it had revealed stays valid, and it can be asked again."""


class NumericalError(RangeEAError, ArithmeticError):
    """A sampler met a NaN, a violated envelope or the limits of double precision."""


class MissingExtraError(RangeEAError, ImportError):
    """An optional dependency is not installed."""


class TooLargeError(RangeEAError, MemoryError, ValueError):
    """A request does not fit in memory."""
