"""Files: NumPy's and MATLAB's, Matrix Market, tables and graphs. Nothing in them is misread or dropped silently."""

from .._core.disk import DiskArray
from ._graph_types import Graph
from ._load import load, load_table
from ._load_graph import load_graph
from ._save import save
from ._table import ReadWarning, Table

__all__ = ["DiskArray", "Graph", "ReadWarning", "Table", "load", "load_graph", "load_table", "save"]
