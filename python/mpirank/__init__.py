"""PageRank with a proven error bound, from files, arrays, data frames or networkx.

>>> import mpirank
>>> mpirank.pagerank((["oak", "elm"], ["elm", "ash"])).top(1)[0][0]
'ash'
"""

from ._compare import compare
from ._graph import Graph, pagerank
from ._native import __version__
from ._nodes import Subset
from ._ranking import Ranking
from ._table import Table

__all__ = ["Graph", "Ranking", "Subset", "Table", "__version__", "compare", "pagerank"]
