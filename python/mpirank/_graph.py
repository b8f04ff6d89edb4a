"""A graph that is loaded once, and ranked any number of times."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from . import _data, _native
from ._ranking import Ranking

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Path: TypeAlias = str | os.PathLike[str]
    Seeds: TypeAlias = Mapping[Any, float] | Iterable[int | str]
    NodeValues: TypeAlias = Seeds | NDArray[np.floating[Any]] | Ranking | Path
    Dangling: TypeAlias = Literal["teleport", "uniform", "drop"]


class Graph:
    """A loaded graph. Several threads may rank it at once, and so may a child after `fork`.

    Args:
        data: A path, or a list of paths, in any format that the command reads; a tuple of arrays
            `(sources, targets[, weights])`; a square SciPy sparse matrix, in which a row links to a column; or a
            pandas, Polars or Arrow table, whose columns are chosen as a file's are.
        weighted: Use the weights. Otherwise each edge counts once.
        undirected: Add each edge's mirror. A self-loop stays single.
        columns: Source, target and perhaps weight, by name or by number from 1.
        where: Conditions on rows, such as `"Type=Hyperlink"` or `"Status!=404"`. All must hold.
        threads: The default is this process's fair share of the cores.

    The other arguments are the command's reading flags, by their names.

    Raises:
        ValueError: The data cannot be used as it is, or an option is out of range.
        TypeError: The data or an option is of no type that is listed here.
        OSError: A file cannot be read, or memory is short.
    """

    def __init__(
        self,
        data: Any,
        weighted: bool = False,
        undirected: bool = False,
        *,
        weight: str | None = None,
        bipartite: bool = False,
        reverse: bool = False,
        dedupe: bool = False,
        no_self_loops: bool = False,
        nodes: Path | None = None,
        node_count: int | None = None,
        columns: str | Sequence[str | int] | None = None,
        where: str | Sequence[str] = (),
        skip_missing: bool = False,
        format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        header: bool | None = None,
        no_header: bool = False,
        no_quotes: bool = False,
        comments: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
        no_labels: bool = False,
        threads: int | None = None,
    ) -> None:
        if _data.is_sparse(data):
            node_count = max(data.shape[0], node_count or 0)
            data = _data.entries_of(data)
            data = data if weighted or (data[2] != 1).any() else data[:2]
        if isinstance(data, tuple) and len(data) == 3 and not weighted and not _data.is_path(data[2]):
            from ._notes import warn

            warn("the weights are ignored; give weighted=True to use them")
        if isinstance(columns, str):
            columns = [name.strip() for name in columns.split(",")]
        self._threads = _count("threads", threads)
        options = {
            "weighted": bool(weighted),
            "weight": weight,
            "bipartite": bool(bipartite),
            "undirected": bool(undirected),
            "reverse": bool(reverse),
            "dedupe": bool(dedupe),
            "no_self_loops": bool(no_self_loops),
            "nodes": nodes,
            "node_count": _count("node_count", node_count),
            "columns": None if columns is None else list(map(str, columns)),
            "filters": [where] if isinstance(where, str) else list(where),
            "skip_missing": bool(skip_missing),
            "format": format,
            "encoding": encoding,
            "delimiter": delimiter,
            "header": False if no_header else header,
            "no_quotes": bool(no_quotes),
            "comments": comments,
            "decimal": decimal,
            "no_labels": bool(no_labels),
            "threads": self._threads or None,
        }
        paths = data if isinstance(data, list) and data else [data]
        if all(map(_data.is_path, paths)):
            self._graph = _native.Graph.read(list(map(os.fsdecode, paths)), options)
        else:
            self._graph = _native.Graph.from_columns(_data.columns_of(data), options)
        self._nodes: NDArray[Any] | None = None

    @property
    def nodes(self) -> NDArray[Any]:
        """The ids in node order, as integers or as `str` objects."""
        if self._nodes is None:
            nodes = self._graph.nodes()
            nodes.flags.writeable = False
            self._nodes = nodes
        return self._nodes

    @property
    def edge_count(self) -> int:
        """The number of directed edges, after mirroring and the reading options."""
        return self._graph.edge_count

    def pagerank(
        self,
        damping: float = 0.85,
        tol: float = 1e-9,
        personalize: NodeValues | None = None,
        dangling: Dangling = "teleport",
        start: NodeValues | None = None,
        *,
        max_iterations: int = 10_000,
        iterations: int | None = None,
        solver: Literal["auto", "power"] = "auto",
        prove_top: int | None = None,
    ) -> Ranking:
        """Computes PageRank. If `tol` is not reached, there is a `RuntimeWarning`, and the ranking has its bound.

        Args:
            damping: The chance of following a link, from 0 up to but not including 1.
            tol: Stop once the L1 distance from the exact scores is proven to be at most this.
            personalize: Where to teleport: a mapping from nodes to weights, a list of nodes, an array of floats
                in node order, a ranking, or a file's path. The default is all nodes alike.
            dangling: Where a dead end's score goes: where teleports go, to all nodes alike, or nowhere.
            start: Earlier scores to begin from, in any form of `personalize`. Nodes may have come or gone.
            max_iterations: Give up after this many passes over the edges.
            iterations: Take exactly this many plain power steps from the uniform vector.
            solver: The fastest method, or plain power iteration.
            prove_top: Stop once this many best nodes and their order are proven.
        """
        options = self._solving(damping, tol, dangling, max_iterations, iterations, solver, prove_top)
        options |= {"personalize": self._values(personalize), "start": self._values(start)}
        return self._ranking(*self._graph.rank(options))

    def pagerank_many(
        self,
        queries: Iterable[Seeds | int | str],
        top: int | None = None,
        *,
        damping: float = 0.85,
        tol: float = 1e-9,
        dangling: Dangling = "teleport",
        max_iterations: int = 10_000,
        iterations: int | None = None,
        solver: Literal["auto", "power"] = "auto",
        prove_top: int | None = None,
    ) -> list[Ranking]:
        """Computes one personalised ranking for each query. They share the passes over the edges.

        Args:
            queries: Each is a mapping from nodes to weights, a list of nodes, or one node.
            top: Keep only this many best nodes of each ranking, so that memory does not grow with the graph.

        The other arguments are as for `pagerank`.
        """
        if isinstance(queries, str | Mapping):
            raise TypeError("`queries` must be a list with an entry for each ranking")
        options = self._solving(damping, tol, dangling, max_iterations, iterations, solver, prove_top)
        seeds = [_pairs(query) for query in queries]
        ranked = self._graph.rank_many(seeds, _count("top", top), options) if seeds else []
        return [self._ranking(*one) for one in ranked]

    def __repr__(self) -> str:
        return f"<mpirank.Graph of {self._graph.node_count:,} nodes and {self.edge_count:,} edges>"

    def _solving(
        self,
        damping: float,
        tol: float,
        dangling: str,
        max_iterations: int,
        iterations: int | None,
        solver: str,
        prove_top: int | None,
    ) -> dict[str, object]:
        return {
            "damping": damping,
            "tol": tol,
            "dangling": dangling,
            "max_iterations": _count("max_iterations", max_iterations),
            "iterations": _count("iterations", iterations),
            "solver": solver,
            "prove_top": _count("prove_top", prove_top),
            "threads": self._threads or None,
            "personalize": None,
            "start": None,
        }

    def _values(self, values: Any) -> object:
        if values is None or _data.is_path(values):
            return values and os.fsdecode(values)
        if isinstance(values, Ranking):
            return values.scores if values.nodes is self._nodes else _pairs(values.to_dict())
        if isinstance(values, np.ndarray) and values.dtype.kind == "f":
            return values.astype(np.float64, copy=False)
        if isinstance(values, np.ndarray) and len(values) == self._graph.node_count and values.dtype.kind in "biu":
            raise TypeError("this array could list nodes or their weights; give a list of nodes, or floats")
        return _pairs(values)

    def _ranking(self, places: NDArray[np.uintp] | None, scores: NDArray[np.float64], report: str) -> Ranking:
        import json

        ranking = Ranking(self.nodes if places is None else self.nodes[places], scores, json.loads(report))
        if not ranking.report["converged"] and ranking.report["parameters"]["iterations"] is None:
            from ._notes import warn

            warn(f"the tolerance was not reached; the error is at most {ranking.error_bound:.1e}", RuntimeWarning)
        return ranking


def pagerank(data: Any, **options: Any) -> Ranking:
    """Loads a graph and ranks it. The options are those of `Graph` and of `Graph.pagerank`."""
    method = Graph.pagerank.__code__
    solving = method.co_varnames[1 : method.co_argcount + method.co_kwonlyargcount]
    graph = Graph(data, **{name: value for name, value in options.items() if name not in solving})
    return graph.pagerank(**{name: value for name, value in options.items() if name in solving})


def _count(name: str, value: int | None) -> int | None:
    if value is not None and not 0 <= operator.index(value) < 2**63:
        raise ValueError(f"`{name}` is {value}, but it must be a count from 0 up")
    return value


def _pairs(seeds: Any) -> list[tuple[str, float]]:
    """Each node's id as text, with its weight."""
    if hasattr(seeds, "items"):
        return [(str(node), float(weight)) for node, weight in seeds.items()]
    nodes = seeds if isinstance(seeds, Iterable) and not isinstance(seeds, str) else [seeds]
    return [(str(node), 1.0) for node in nodes]
