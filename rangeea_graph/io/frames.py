"""A pandas Series or DataFrame as a table."""

from typing import Any

from rangeea_graph.errors import FileFormatError
from rangeea_graph.io.cells import DATE, cell_of
from rangeea_graph.io.choices import Choices
from rangeea_graph.io.tables import TIME_NAME, Row, Table, column_kinds


def pandas_table(name: str, source: Any, choices: Choices) -> tuple[Table, Choices]:
    """The index comes after the columns, so that those keep their numbers. Rows count from 0."""
    frame, index = source.to_frame() if source.ndim == 1 else source, source.index
    if frame.empty:
        raise FileFormatError(f"{name} is empty. It needs a column of values, and an index or a column of times.")
    width, columns = frame.shape[1], [frame.iloc[:, column] for column in range(frame.shape[1])]
    labels = [list(map(str, label if isinstance(label, tuple) else [label])) for label in frame.columns]
    # Integers without a name only number the rows, and after a selection they have holes.
    if index.name is not None or index.nlevels > 1 or index.dtype.kind not in "iu":
        columns += [index.get_level_values(level) for level in range(index.nlevels)]
        labels += [["index" if level is None else str(level)] for level in index.names]
    by_column = [list(map(cell_of, column)) for column in columns]
    rows = [Row(line, list(cells)) for line, cells in enumerate(zip(*by_column, strict=True))]
    kinds = column_kinds(rows)
    is_timely = [kind == DATE or bool(TIME_NAME.match(label[-1])) for kind, label in zip(kinds, labels, strict=True)]
    time, value = (_position(wanted, frame.columns) for wanted in (choices.time, choices.value))
    if width == 1 and value is None and time != 0:
        value = 0
    if time is None and choices.dt is None and len(columns) == width + 1 and (width == 1 or not any(is_timely[:width])):
        time = width
    return Table("\t", labels, True, kinds, rows, 0, 0), choices._replace(time=time, value=value)


def _position(wanted: Any, labels: Any) -> Any:
    """A column's own label comes before its number."""
    found = [] if isinstance(wanted, str | None) else [at for at, label in enumerate(labels) if label == wanted]
    return found[0] if len(found) == 1 else wanted
