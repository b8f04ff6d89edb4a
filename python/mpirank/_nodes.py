"""A graph's nodes, and the values that callers give for them. What could mean two things is refused."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native, _side
from ._columns import package_of
from ._data import is_path, is_sparse, is_truth_value

if TYPE_CHECKING:
    from numpy.typing import NDArray

Pairs = list[tuple[str, float]]

EITHER = "this could list nodes or their weights; give a list of nodes, a mapping from nodes to weights, or floats"


class Nodes:
    """The nodes in node order. With `labels`, the native graph knows them only by their positions."""

    def __init__(self, graph: _native.Graph, labels: NDArray[Any] | None) -> None:
        self.graph, self.labels, self.count = graph, labels, graph.node_count
        # How many ids may still be fetched one ranking at a time, before an array of all is the cheaper way.
        self.allowance = 0

    def successor(self, graph: _native.Graph, labels: NDArray[Any] | None, *, has_lost: bool = False) -> Nodes:
        """The nodes of a changed `graph`, which has all of these unless it `has_lost` some."""
        nodes = Nodes(graph, labels)
        nodes.allowance = nodes.count // 4
        if nodes.count == self.count and not has_lost:
            vars(nodes).update({name: value for name, value in vars(self).items() if name in ("array", "positions")})
        elif labels is not None:
            nodes.positions = self.positions | {
                node: self.count + at for at, node in enumerate(labels[self.count :].tolist())
            }
        return nodes

    @cached_property
    def array(self) -> NDArray[Any]:
        nodes = self.graph.nodes() if self.labels is None else self.labels
        nodes.flags.writeable = False
        return nodes

    @cached_property
    def positions(self) -> dict[Any, int]:
        return positions_of(self.array)

    def at(self, positions: NDArray[np.uint32] | None) -> NDArray[Any]:
        if positions is None:
            return self.array
        if "array" in vars(self) or self.labels is not None or len(positions) > self.allowance:
            return self.array[positions]
        self.allowance -= len(positions)
        return self.graph.nodes(positions)

    def has(self, node: Any) -> bool:
        try:
            return node in self.positions if self.labels is not None else self.graph.contains(self.id_of(node))
        except (TypeError, ValueError):
            return False

    def id_of(self, node: Any) -> str:
        """The text by which the native graph knows `node`."""
        if self.labels is None:
            return _native.ids([node])[0]
        if node not in self.positions:
            raise ValueError(f"{node!r} is not a node of the graph")
        return str(self.positions[node])

    def ids_among(self, nodes: Iterable[Any]) -> list[str]:
        """The same for those of `nodes` that the graph may have."""
        if self.labels is None:
            return _native.ids(list(nodes))
        return [str(self.positions[node]) for node in nodes if node in self.positions]

    def listed(self, nodes: Any) -> list[Any]:
        """A collection of nodes, a table of one column, or a mask in node order."""
        if _side.is_table(nodes):
            columns = [cells for name, cells in _side.table(nodes).columns() if name != "index"]
            if len(columns) != 1:
                raise ValueError(f"the table has {len(columns)} columns; give the one that holds the nodes")
            return [self.by_text.get(cell, cell) for cell in columns[0]] if self.labels is not None else columns[0]
        listed = nodes.tolist() if isinstance(nodes, np.ndarray) else list(nodes)
        if not listed or not all(map(is_truth_value, listed)):
            return list(listed)
        if len(listed) != self.count:
            raise ValueError(f"the mask has {len(listed):,} entries for {self.count:,} nodes; give one for each")
        if hasattr(nodes, "index") and not callable(nodes.index) and type(nodes.index).__name__ != "RangeIndex":
            return list(nodes.index[np.array(listed)])
        return list(self.array[np.array(listed)].tolist())

    @cached_property
    def by_text(self) -> dict[str, Any]:
        return {str(node): node for node in self.positions}

    def table(self, data: Any) -> _native.SideTable:
        """A table about these nodes. Labels become positions in the column that has most of them."""
        table = _side.table(data)
        if self.labels is None:
            return table
        columns = table.columns()

        def merit(at: int) -> tuple[bool, int, bool]:
            name, cells = columns[at]
            return name == "node", sum(cell in self.by_text for cell in cells), name not in ("index", "query")

        at = max(range(len(columns)), key=merit)
        position = {text: str(self.positions[node]) for text, node in self.by_text.items()}
        columns[at] = "node", [position.get(cell, f"{cell} (unknown)") for cell in columns[at][1]]
        return _native.SideTable(
            [column for other, column in enumerate(columns) if other == at or column[0] != "index"]
        )

    def of_ids(self, ids: Iterable[str]) -> NDArray[Any]:
        """The opposite of `id_of`."""
        if self.labels is not None:
            return self.labels[list(map(int, ids))]
        return np.array(list(ids if self.array.dtype.kind == "O" else map(int, ids)), self.array.dtype)

    def values(self, values: Any, *, may_be_gone: bool = False) -> object:
        """`personalize` or `start`, as a path, a table, an array in node order, or pairs."""
        if isinstance(values, str) and not os.path.exists(values) and values in self.positions:
            raise FileNotFoundError(
                f"a string is a file's path, and there is no {values!r}; give the node as [{values!r}]"
            )
        if values is None or is_path(values):
            return values and os.fsdecode(values)
        if _side.is_table(values):
            return self.table(values)
        if hasattr(values, "error_bound"):
            values = values.scores if values.nodes is self.array else values.to_dict()
        return self.weights(values, may_be_gone=may_be_gone)

    def seed_of(self, node: Any, may_be_gone: bool) -> str:
        """A node that a graph with labels lacks is left for the native one to skip."""
        return "unknown" if may_be_gone and self.labels is not None and node not in self.positions else self.id_of(node)

    def weights(self, values: Any, *, may_be_gone: bool = False) -> NDArray[np.float64] | Pairs:
        if isinstance(values, np.ma.MaskedArray):
            values = values.filled(0.0) if values.dtype.kind == "f" else values.compressed().tolist()
        if package_of(values) == "pandas" and values.ndim == 1 and hasattr(values, "index"):
            values = self.of_series(values)
        if isinstance(values, Mapping):
            return [(self.seed_of(node, may_be_gone), float(weight)) for node, weight in values.items()]
        if is_sparse(values):
            values = values.toarray().ravel().astype(np.float64)
        if hasattr(values, "__array__") and not np.isscalar(values):
            values = np.asarray(values)
            if values.dtype.kind == "b" or (values.dtype.kind in "iu" and values.shape == (self.count,)):
                raise TypeError(EITHER)
            if values.dtype.kind == "f":
                return self.in_order(values)
        items = list(values) if isinstance(values, Iterable) and not isinstance(values, str | bytes) else [values]
        if any(map(is_truth_value, items)):
            raise TypeError(EITHER)
        if any(isinstance(item, float | np.floating) for item in items):
            return self.in_order(np.array(items, np.float64))
        return [(seed, 1.0) for seed in dict.fromkeys(self.seed_of(node, may_be_gone) for node in items)]

    def of_series(self, series: Any) -> object:
        """Numbers are the weights of the nodes in the index, and anything else lists nodes."""
        index, kind = series.index, series.dtype.kind
        is_row_number = index.name is None and index.dtype.kind in "iu"
        if kind not in "iufb":
            return series.tolist()
        if is_row_number and kind != "f":
            raise TypeError(EITHER)
        if type(index).__name__ == "RangeIndex" and is_row_number and len(series) == self.count:
            return series.to_numpy(np.float64)
        return series.groupby(level=0, observed=True).sum(min_count=1).to_dict()

    def in_order(self, weights: NDArray[Any]) -> NDArray[np.float64]:
        if weights.shape != (self.count,):
            raise ValueError(
                f"floats are weights in node order, but these have shape {weights.shape} for {self.count} nodes; "
                "name nodes by integers or strings"
            )
        return np.require(weights, np.float64, "A")

    def queries(self, queries: Any, *, skip_unknown: bool) -> list[Pairs]:
        if isinstance(queries, str | Mapping) or _side.is_table(queries):
            raise TypeError(
                "`queries` must be a list with an entry for each ranking, or a matrix with a row for each; "
                "`pagerank_table` takes a table or a file"
            )
        if is_sparse(queries):
            if queries.ndim != 2 or queries.shape[1] != self.count:
                raise ValueError(f"the matrix has shape {queries.shape}, but needs a column for each node")
            rows = queries.tocsr()
            spans = map(slice, rows.indptr, rows.indptr[1:])
            return [self.pairs_at(rows.indices[span], rows.data[span]) for span in spans]
        rows = np.asarray(queries) if isinstance(queries, np.matrix) else queries
        all_weights = (self.weights(row, may_be_gone=skip_unknown) for row in rows)
        return [one if isinstance(one, list) else self.pairs_at(*nonzero(one)) for one in all_weights]

    def pairs_at(self, positions: NDArray[Any], weights: NDArray[Any]) -> Pairs:
        ids = self.array[positions] if self.labels is None else positions
        return list(zip(map(str, ids.tolist()), map(float, weights), strict=True))

    def only(self, only: Any) -> dict[str, object]:
        """The native options for a prefix, or for a collection of nodes."""
        if isinstance(only, str) and self.labels is not None:
            only = [node for node in self.positions if isinstance(node, str | int) and str(node).startswith(only)]
        options: dict[str, object] = {"only": [], "only_subset": None}
        if isinstance(only, Subset):
            return options | {"only_subset": only._among(self)}
        if isinstance(only, str):
            return options | {"only": [only]}
        return options if only is None else options | {"only_subset": Subset(self.listed(only))._among(self)}


class Subset:
    """Some nodes, for `only` and `exclude`. `Graph.subset` makes one, and it serves any graph."""

    def __init__(self, nodes: Iterable[Any]) -> None:
        self._listed = nodes.tolist() if isinstance(nodes, np.ndarray) else list(nodes)
        self._found: tuple[NDArray[Any] | None, _native.Subset] | None = None

    def _among(self, nodes: Nodes) -> _native.Subset:
        found = self._found
        if found is None or found[0] is not nodes.labels:
            found = self._found = (nodes.labels, nodes.graph.subset(nodes.ids_among(self._listed)))
        return found[1]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)

    def __reduce__(self) -> tuple[type[Subset], tuple[list[Any]]]:
        return Subset, (self._listed,)

    def __repr__(self) -> str:
        return f"<mpirank.Subset of {len(self):,} nodes>"


def positions_of(nodes: NDArray[Any]) -> dict[Any, int]:
    return {node: position for position, node in enumerate(nodes.tolist())}


def nonzero(weights: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    positions = np.flatnonzero(weights)
    return positions, weights[positions]
