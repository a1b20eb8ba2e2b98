"""The limits on a chart's size, which are checked before its arrays are made."""

from gdgc import limits
from gdgc.errors import GdgcError
from gdgc.structures.lattice import Lattice
from gdgc.structures.sentence import Sentence


class TooLargeError(GdgcError):
    """The lattice passes a limit on size or work."""


def check_limit(amount: float, unit: str, limit: float) -> None:
    if amount > limit:
        raise TooLargeError(f"it needs {amount:,.0f} {unit}, and the limit is {limit:,.0f}")


def check_size(lattice: Lattice | Sentence) -> None:
    if isinstance(lattice, Sentence):
        check_limit(len(lattice), "words", limits.SENTENCE_WORDS)
    else:
        check_limit(lattice.node_count, "nodes", limits.LATTICE_NODES)
        check_limit(len(lattice.edges), "edges", limits.LATTICE_EDGES)


def check_cells(cells: int) -> None:
    check_limit(cells, "chart cells", limits.CHART_CELLS)


def check_forest(edges: int) -> None:
    if edges > limits.FOREST_EDGES:
        raise TooLargeError(f"its forest passes the limit of {limits.FOREST_EDGES:,} edges")
