"""Whatever holds a graph, as columns that the native module reads in place.

No peer is imported here unless the caller's data comes from it.
"""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._columns import ColumnData, column, package_of
from ._edge_arrays import EdgeArrays

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

EDGE_COLUMNS = ("source", "target", "weight")
MARGINS = ("all", "total", "totals", "grand total", "sum")


class Weight(NamedTuple):
    """The edge attribute that holds the weights, whether it must be there, and the type of its values."""

    name: str
    is_required: bool
    kind: type = np.float64

    def name_if(self, is_there: bool) -> str | None:
        if self.is_required and not is_there:
            raise ValueError(f"no edge has the attribute {self.name!r}; name another with `weight`, or leave it out")
        return self.name if is_there else None


class Edges:
    """A table of edges, with what its container says beyond them.

    Attributes:
        named: Each column with its name, unless they come as a stream.
        index: The columns that are a data frame's index.
        id_type: The type of the columns that hold ids, by their names.
        labels: The nodes, if the ends are positions among them.
        node_count: How many such positions there are.
    """

    def __init__(self, named: Sequence[tuple[str, Any]] = (), *, are_arrays: bool = False) -> None:
        self.named, self.are_arrays = named, are_arrays
        self.sources: list[ColumnData] = [column(name, values, are_arrays) for name, values in named]
        self.id_type = {name: type_of(values) for name, values in named}
        self.index: list[int] = []
        self.labels: NDArray[Any] | None = None
        self.node_count = 0
        self.undirected = False


def type_of(values: Any) -> object:
    kind = getattr(values, "dtype", getattr(values, "type", None))
    is_untyped = kind is None or str(kind) == "object"
    return np.dtype(str) if is_untyped and isinstance(next(iter(values), None), str) else kind


def is_path(data: object) -> bool:
    return isinstance(data, str | bytes | os.PathLike)


def is_truth_value(item: object) -> bool:
    return isinstance(item, bool | np.bool_)


def paths_of(data: object) -> list[str]:
    """There are none unless `data` is a path or a list of paths."""
    paths: list[Any] = data if isinstance(data, list) else [data]
    return list(map(os.fsdecode, paths)) if all(map(is_path, paths)) else []


def is_sparse(data: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(data))


def edges_of(data: Any, weight: Weight | None) -> Edges:
    """Without a `weight`, none is wanted."""
    package = package_of(data)
    if isinstance(data, tuple) and len(data) in (2, 3):
        return of_arrays(data)
    if is_sparse(data):
        return of_matrix(data, weight)
    if package == "pandas" and (data.ndim == 2 or data.index.nlevels > 1):
        return of_pandas(data if data.ndim == 2 else data.to_frame(data.name or "weight"), weight)
    if package == "polars" and hasattr(data, "collect_schema"):
        return Edges([(values.name, values) for values in data.lazy().collect().get_columns()])
    if package in ("networkx", "igraph"):
        return of_networkx(data, weight) if package == "networkx" else of_igraph(data, weight)
    if hasattr(data, "__arrow_c_stream__"):
        edges = Edges()
        edges.sources = [([], data.__arrow_c_stream__())]
        edges.id_type = {field.name: field.type for field in data.schema} if package == "pyarrow" else {}
        return edges
    if isinstance(data, list | tuple) and data and all(isinstance(row, tuple | list) for row in data):
        if {len(row) for row in data} in ({2}, {3}):
            return of_arrays(list(zip(*data, strict=True)))
        raise ValueError("give each edge as a pair (source, target), or each as a triple with its weight")
    if hasattr(data, "__array__") and not np.isscalar(data):
        return of_array(np.asanyarray(data))
    raise TypeError(
        f"a graph cannot be made from this {type(data).__name__}; give a path, a tuple of arrays "
        "(sources, targets[, weights]), a list of pairs, an array of two rows or columns, a square SciPy sparse "
        "matrix, a pandas, Polars or Arrow table, or a networkx or igraph graph"
    )


def of_arrays(arrays: Sequence[Any]) -> Edges:
    return Edges(list(zip(EDGE_COLUMNS, arrays, strict=False)), are_arrays=True)


def of_array(array: NDArray[Any]) -> Edges:
    if array.dtype.names and array.ndim == 1:
        return Edges([(name, array[name]) for name in array.dtype.names])
    if array.ndim == 2 and array.shape[0] != array.shape[1] and 2 in array.shape:
        rows = array.view(np.ndarray) if isinstance(array, np.matrix) else array
        return of_arrays(list(rows.T if array.shape[1] == 2 else rows))
    raise TypeError(
        f"an array of shape {array.shape} is not plainly E x 2 or 2 x E; give a tuple (sources, targets[, weights]), "
        "or scipy.sparse.csr_array(array) for an adjacency matrix"
    )


def of_matrix(matrix: Any, weight: Weight | None) -> Edges:
    """A row links to each column where it is not zero."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix has shape {matrix.shape}, but a graph's must be square")
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    entries = matrix.tocoo(copy=False)
    edges = of_arrays((entries.row, entries.col, entries.data)[: 2 + are_weights(entries.data, weight)])
    edges.node_count, edges.id_type = matrix.shape[0], {}
    return edges


def are_weights(entries: NDArray[Any], weight: Weight | None) -> bool:
    """A matrix of zeros and ones only says where the edges are."""
    return weight is not None and (weight.is_required or bool((entries != 1).any()))


def of_pandas(frame: Any, weight: Weight | None) -> Edges:
    index, rows = frame.index, len(frame)
    is_square = rows == frame.shape[1] and index.is_unique and set(index) == set(frame.columns)
    # A few edges may be numbered like their columns.
    if not is_square or (rows <= len(EDGE_COLUMNS) and list(index) == list(range(rows))):
        return columns_of_pandas(frame)
    labels, values = list(index), frame[list(index)].to_numpy(np.float64)
    if str(labels[-1]).lower() in MARGINS:
        if np.allclose(np.nansum(values[:, :-1], axis=1), values[:, -1]):
            labels, values = labels[:-1], values[:-1, :-1]
        elif values[-1].all() and values[:, -1].all():
            raise ValueError(f"the last row and column, {labels[-1]!r}, seem to sum up the others; remove them")
    sources, targets = np.nonzero(values)
    entries = values[sources, targets]
    return over_positions(labels, sources, targets, entries if are_weights(entries, weight) else None)


def columns_of_pandas(frame: Any) -> Edges:
    index = frame.index
    named = [(str(name), values) for name, values in frame.items()]
    if index.nlevels > 1 or index.name is not None or len(named) == 1:
        defaults = EDGE_COLUMNS if index.nlevels == 2 else ["index"] * index.nlevels
        names = [default if name is None else str(name) for name, default in zip(index.names, defaults, strict=False)]
        levels = [(name, index.get_level_values(level).to_series()) for level, name in enumerate(names)]
        named += [(name, values) for name, values in levels if name not in frame.columns]
    edges = Edges(named)
    edges.index = list(range(frame.shape[1], len(named)))
    return edges


def of_networkx(graph: Any, weight: Weight | None) -> Edges:
    name = weight and weight.name_if(
        any(weight.name in data for *_, data in graph.edges(data=True)) or not graph.number_of_edges()
    )
    arrays = EdgeArrays(graph, [name] if name else [], weight.kind if weight else np.float64)
    weights = arrays.weights.get(name)
    if graph.is_directed():
        return over_positions(arrays.nodes, arrays.sources, arrays.targets, weights)
    # The library adds the mirrors itself, and so knows that a new link would have one.
    once = arrays.sources <= arrays.targets
    edges = over_positions(
        arrays.nodes, arrays.sources[once], arrays.targets[once], None if weights is None else weights[once]
    )
    edges.undirected = True
    return edges


def of_igraph(graph: Any, weight: Weight | None) -> Edges:
    name = weight and weight.name_if(weight.name in graph.es.attributes())
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    nodes = names if len(set(names) - {None}) == graph.vcount() else list(range(graph.vcount()))
    sources, targets = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T
    edges = over_positions(nodes, sources, targets, graph.es[name] if name else None)
    edges.undirected = not graph.is_directed()
    return edges


def over_positions(nodes: list[Any], sources: NDArray[Any], targets: NDArray[Any], weights: Any) -> Edges:
    """Edges between positions in `nodes`, which are put in node order if they are all integers or all strings."""
    are_integers = all(isinstance(node, int | np.integer) and abs(int(node)) < 2**63 for node in nodes)
    labels = np.fromiter(nodes, np.int64 if are_integers else object, len(nodes))
    if are_integers or all(isinstance(node, str) for node in nodes):
        order = np.argsort(labels, kind="stable")
        positions = np.argsort(order).astype(np.uint32)
        labels, sources, targets = labels[order], positions[sources], positions[targets]
    edges = of_arrays((sources, targets) if weights is None else (sources, targets, weights))
    edges.labels, edges.node_count, edges.id_type = labels, len(nodes), {}
    return edges
