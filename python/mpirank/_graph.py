"""A graph that is loaded once, and ranked any number of times."""

from __future__ import annotations

import json
import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from . import _data, _native
from ._nodes import Nodes
from ._notes import warn
from ._ranking import Ranking
from ._table import Table, masked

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
            `(sources, targets[, weights])`; a list of pairs or triples; an E x 2 or 2 x E array; a square SciPy
            sparse matrix, in which a row links to a column; a pandas, Polars or Arrow table, whose columns are
            chosen as a file's are; or a networkx or igraph graph.
        weighted: Use the weights. Otherwise each edge counts once.
        undirected: Add each edge's mirror. A self-loop stays single.
        weight: The column or the edge attribute that holds the weights.
        nodes: Further nodes, or a file of them.
        columns: Source, target and perhaps weight, by name or by number from 1.
        where: Conditions on rows, such as `"Type=Hyperlink"` or `"year>=2020"`. All must hold.
        merge: A mapping from nodes to groups, a file of such rows, or `"host"` for URLs. Chains are followed.
        keep_nodes, drop_nodes: Rank the graph among these nodes, or among the others, after merging.
        threads: The default is this process's fair share of the cores.

    The other arguments are the command's reading flags, by their names.

    Raises:
        ValueError: The data cannot be used as it is, or an option is out of range.
        TypeError: The data or an option is of no type that is listed here.
        OSError: A file cannot be read, or memory is short.
    """

    _is_restored = False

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
        nodes: Path | Iterable[int | str] | None = None,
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
        merge: Path | Mapping[Any, Any] | None = None,
        keep_nodes: Path | Iterable[int | str] | None = None,
        drop_nodes: Path | Iterable[int | str] | None = None,
        threads: int | None = None,
    ) -> None:
        options = _loading({name: value for name, value in locals().items() if name not in ("self", "data")})
        self._threads, self._is_weighted = options["threads"], options["weighted"] or weight is not None
        paths = data if isinstance(data, list) and data else [data]
        edges = _data.Edges()
        if all(map(_data.is_path, paths)):
            self._graph = _native.Graph.read(list(map(os.fsdecode, paths)), options)
        else:
            edges = _data.edges_of(data, (weight or "weight") if self._is_weighted else None)
            if edges.labels is not None:
                if nodes is not None or node_count or bipartite:
                    raise ValueError("this graph has its own nodes; leave out `nodes`, `node_count` and `bipartite`")
                if any(choice is not None for choice in (merge, keep_nodes, drop_nodes)):
                    raise ValueError("this graph has its own nodes; merge or remove them in it, or give its edges")
                options |= {"weighted": self._is_weighted, "weight": None}
            if edges.has_weights and not self._is_weighted:
                warn("the weights are ignored; give weighted=True to use them")
            if edges.node_count and not bipartite:
                options["node_count"] = max(edges.node_count, node_count or 0)
            options["undirected"] |= edges.undirected
            self._graph, used = _native.Graph.from_columns(edges.sources, edges.index, options)
            types = [kind for name, kind in edges.id_type.items() if name in used[:2] and not bipartite]
            edges.id_type = {"node": types[0]} if len(set(map(str, types))) == 1 and merge is None else {}
        self._nodes, self._id_type = Nodes(self._graph, edges.labels), edges.id_type.get("node")

    @property
    def nodes(self) -> NDArray[Any]:
        """The ids in node order, as integers or as `str` objects. A networkx graph keeps its own."""
        return self._nodes.array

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
        epsilon: float | None = None,
        top: int | None = None,
        only: str | Iterable[Any] | None = None,
        exclude: Literal["seeds", "neighbours"] | Iterable[Any] | None = None,
        skip_unknown: bool = False,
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
            epsilon: Push from the seeds until no residual is above this for each out-edge, in place of meeting
                `tol`. The answer is approximate, and costs only what it touches.
            top: Keep only this many best nodes.
            only: Keep only the nodes whose ids have this prefix, or that are in this collection.
            exclude: Leave out the seeds, or the nodes that they link to as well; or the nodes of a collection.
            skip_unknown: Leave out the seeds that are not in the graph. A query with none left keeps no node.
        """
        options = self._solving(**{name: value for name, value in locals().items() if name != "self"})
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
        epsilon: float | None = None,
        only: str | Iterable[Any] | None = None,
        exclude: Literal["seeds", "neighbours"] | Iterable[Any] | None = None,
        skip_unknown: bool = False,
    ) -> list[Ranking]:
        """Computes one personalised ranking for each query. They share the passes over the edges.

        Args:
            queries: Each is a mapping from nodes to weights, a list of nodes, one node, or floats in node
                order. Each row of a dense or sparse matrix is such a query.
            top: Keep only this many best nodes of each ranking, so that memory does not grow with the graph.

        The other arguments are as for `pagerank`.
        """
        options = self._solving(**{name: value for name, value in locals().items() if name not in ("self", "queries")})
        return [self._ranking(*one) for one in self._rank_many(queries, options)]

    def pagerank_matrix(self, queries: Any, top: int | None = None, **options: Any) -> Any:
        """As `pagerank_many`, but gives a SciPy CSR array: a row for each query, and columns in node order."""
        from scipy import sparse

        rows = []
        for places, scores, report in self._rank_many(queries, self._solving(top=top, **options)):
            _check_convergence(json.loads(report))
            rows.append((np.flatnonzero(scores) if places is None else places[scores > 0], scores[scores > 0]))
        starts = np.cumsum([0, *(len(places) for places, _ in rows)])
        places, scores = (np.concatenate(part) for part in zip((np.empty(0, int), np.empty(0)), *rows, strict=True))
        return sparse.csr_array((scores, places, starts), shape=(len(rows), self._nodes.count))

    def explain(self, node: Any, top: int | None = None, **options: Any) -> Table:
        """Where the score of a node, or of each in a list, comes from: `node`, `part`, `source` and `score`.

        Links beyond the `top` largest make one last row. The options are the model's and `tol`, as for `pagerank`.
        """
        rows, report = self._graph.explain(self._asked(node), self._solving(top=top, **options))
        sources = self._nodes.of_ids(row[0] if row[2] is None else row[2] for row in rows)
        columns = {
            "node": self._nodes.of_ids(row[0] for row in rows),
            "part": np.array([row[1] for row in rows], object),
            "source": masked(sources, [row[2] is None for row in rows]),
            "score": np.array([row[3] for row in rows], np.float64),
        }
        return _answer(columns, report)

    def suggest(self, node: Any, top: int = 10, **options: Any) -> Table:
        """The new links that would raise a node most, or each in a list: `source`, `target` and `gain`.

        Each link is taken alone. `only` limits the sources, and the other options are as for `explain`.
        """
        if self._is_restored:
            raise ValueError("a pickled graph keeps neither its weights' scale nor its mirrors; load it again")
        rows, report = self._graph.suggest(self._asked(node), self._solving(top=top, **options))
        columns = {
            "source": self._nodes.of_ids(row[0] for row in rows),
            "target": self._nodes.of_ids(row[1] for row in rows),
            "gain": np.array([row[2] for row in rows], np.float64),
        }
        return _answer(columns, report)

    def _asked(self, node: Any) -> list[str]:
        return list(map(self._nodes.id_of, node if isinstance(node, list) else [node]))

    def __repr__(self) -> str:
        return f"<mpirank.Graph of {self._graph.node_count:,} nodes and {self.edge_count:,} edges>"

    def __reduce__(self) -> tuple[Callable[..., Graph], tuple[object, ...]]:
        edges = self._graph.edges()[: 3 if self._is_weighted else 2]
        return _restored, (edges, self.nodes, self._nodes.labels is not None, self._id_type, self._threads)

    def _rank_many(self, queries: Any, options: dict[str, object]) -> list[_native._Ranked]:
        seeds = self._nodes.queries(queries, skip_unknown=bool(options["skip_unknown"]))
        return self._graph.rank_many(seeds, options) if seeds else []

    def _solving(self, **given: Any) -> dict[str, object]:
        """The native options, from some of the arguments of `pagerank`."""
        if unknown := given.keys() - _SOLVING.keys():
            raise TypeError(f"there is no option {min(unknown)!r}")
        options: dict[str, Any] = _SOLVING | given | self._nodes.only(given.get("only")) | {"threads": self._threads}
        options["excluded_nodes"] = []
        if not isinstance(options["exclude"], str | None):
            options["excluded_nodes"], options["exclude"] = self._nodes.ids_among(options["exclude"]), None
        options["skip_unknown"] = bool(options["skip_unknown"])
        options["personalize"] = self._nodes.values(options["personalize"], may_be_gone=options["skip_unknown"])
        options["start"] = self._nodes.values(options["start"], may_be_gone=True)
        return options | {name: _count(name, options[name]) for name in _COUNTS}

    def _ranking(self, places: NDArray[np.uint32] | None, scores: NDArray[np.float64], report: str) -> Ranking:
        ranking = Ranking(self.nodes if places is None else self.nodes[places], scores, json.loads(report))
        ranking._id_type = self._id_type
        _check_convergence(ranking.report)
        return ranking


# The options of a ranking are declared by this one signature.
_SOLVING: dict[str, Any] = dict(
    zip(Graph.pagerank.__code__.co_varnames[1:], Graph.pagerank.__defaults__ or (), strict=False)
) | (Graph.pagerank.__kwdefaults__ or {})
_COUNTS = ("max_iterations", "iterations", "prove_top", "top")
_FLAGS = "weighted undirected bipartite reverse dedupe no_self_loops skip_missing no_header no_quotes no_labels"


def pagerank(data: Any, **options: Any) -> Ranking:
    """Loads a graph and ranks it. The options are those of `Graph` and of `Graph.pagerank`."""
    graph = Graph(data, **{name: value for name, value in options.items() if name not in _SOLVING})
    return graph.pagerank(**{name: value for name, value in options.items() if name in _SOLVING})


def _loading(given: dict[str, Any]) -> dict[str, Any]:
    """The native options, from the arguments of `Graph`."""
    for name in _FLAGS.split():
        if given[name] is not None and not isinstance(given[name], int | np.integer | np.bool_):
            raise TypeError(f"`{name}` must be True or False; name columns with `columns` and `weight`")
    columns, where, nodes = given["columns"], given["where"], given["nodes"]
    columns = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
    are_listed = nodes is not None and not _data.is_path(nodes)
    return given | {
        **{name: bool(given[name]) for name in _FLAGS.split()},
        "columns": None if columns is None else list(map(str, columns)),
        "filters": [where] if isinstance(where, str) else list(where),
        "nodes": None if are_listed else nodes,
        "listed_nodes": _native.ids(list(nodes)) if are_listed else [],
        "merge": _pairs(given["merge"]),
        **{name: _path_or_ids(given[name]) for name in ("keep_nodes", "drop_nodes")},
        "node_count": _count("node_count", given["node_count"]),
        "header": False if given["no_header"] else given["header"],
        "threads": _count("threads", given["threads"]) or None,
    }


def _pairs(groups: Any) -> object:
    if groups is None or _data.is_path(groups):
        return groups
    groups = dict(groups)
    return list(zip(_native.ids(list(groups)), _native.ids(list(groups.values())), strict=True))


def _path_or_ids(nodes: Any) -> object:
    return nodes if nodes is None or _data.is_path(nodes) else _native.ids(list(nodes))


def _restored(
    edges: tuple[NDArray[Any], ...], nodes: NDArray[Any], are_labels: bool, id_type: object, threads: int | None
) -> Graph:
    is_weighted = len(edges) == len(_data.EDGE_COLUMNS)
    if are_labels:
        graph = Graph(edges, is_weighted, node_count=len(nodes), threads=threads)
        graph._nodes = Nodes(graph._graph, nodes)
    else:
        ends = (nodes[edges[0]], nodes[edges[1]])
        graph = Graph((*ends, *edges[2:]), is_weighted, nodes=nodes.tolist(), threads=threads)
    graph._id_type, graph._is_restored = id_type, True
    return graph


def _answer(columns: dict[str, NDArray[Any]], report: str) -> Table:
    table = Table(columns, json.loads(report))
    _check_convergence(table.report)
    return table


def _check_convergence(report: dict[str, Any]) -> None:
    if not report["converged"] and report["parameters"]["iterations"] is None:
        warn(f"the tolerance was not reached; the error is at most {report['error_bound']:.1e}", RuntimeWarning)


def _count(name: str, value: int | None) -> int | None:
    if value is not None and not 0 <= operator.index(value) < 2**63:
        raise ValueError(f"`{name}` is {value}, but it must be a count from 0 up")
    return value
