"""The two quantities that a local step's tests compare, from the formulas, for where the squeezes cannot decide."""

from rangeea_graph.kernels.jit import native
from rangeea_graph.models.bounds.layout import block_at
from rangeea_graph.models.bounds.maps import piece_at
from rangeea_graph.models.cells.layout import cell_at
from rangeea_graph.models.cells.terms import point_at, psi_at, rise_between


@native
def exact_share(block_address: int, cell_address: int, unit: float) -> float:
    """(ψ - k) / M."""
    cell = cell_at(cell_address)
    block = piece_at(block_at(block_address), cell.centre)
    return float((psi_at(block, point_at(block, unit)) - cell.floor) / cell.rate)


@native
def exact_shortfall(block_address: int, cell_address: int, unit: float) -> float:
    """Ĝ - G."""
    cell = cell_at(cell_address)
    block = piece_at(block_at(block_address), cell.centre)
    if cell.rate == 0.0:  # the flat cell
        return 0.0
    rise = rise_between(block, (cell.centre, cell.centre_value), point_at(block, unit))
    return float(cell.top - rise + cell.drift * (unit - cell.centre))
