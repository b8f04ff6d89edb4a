"""A graph that is loaded once, and ranked any number of times."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from . import _data, _native
from ._changes import NO_FURTHER_NODES, changed, without
from ._loading import Loaded, checked_count, load, native_options
from ._nodes import Nodes, Subset
from ._notes import warn
from ._ranking import Ranking, typed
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
        weighted: Use the edges' values as weights, whatever they are called. By default a third array, a matrix's
            entries, and a column or an attribute named `weight` count. `False` is the same as `unweighted`.
        unweighted: Ignore all weights.
        undirected: Add each edge's mirror. A self-loop stays single.
        weight: The column or the edge attribute that holds the weights.
        weight_map: The weight of each of that column's values, such as `{"Content": 1, "*": 0.1}`.
        nodes: Further nodes, or a file or a table of them.
        columns: Source, target and perhaps weight, by name or by number from 1.
        where: Conditions on rows, such as `"Type=Hyperlink"` or `"year>=2020"`. All must hold.
        merge: A mapping from nodes to groups, a file or a table of such rows, or `"host"` for URLs.
        keep_nodes, drop_nodes: Rank the graph among these nodes, or among the others, after merging. Each may be
            a file or a table.
        threads: The default is this process's fair share of the cores.

    The other arguments are the command's reading flags, by their names.

    Raises:
        ValueError: The data cannot be used as it is, or an option is out of range.
        TypeError: The data or an option is of no type that is listed here.
        OSError: A file cannot be read, or memory is short.
    """

    _has_own_weights = True
    _is_rank_only = False

    def __init__(
        self,
        data: Any,
        weighted: bool | None = None,
        undirected: bool = False,
        *,
        unweighted: bool = False,
        weight: str | None = None,
        weight_map: str | Mapping[Any, float] | None = None,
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
        given = {name: value for name, value in locals().items() if name not in ("self", "data")}
        self._loaded = load(data, native_options(given) | {"rank_only": self._is_rank_only})

    @property
    def _nodes(self) -> Nodes:
        return self._loaded.nodes

    @property
    def nodes(self) -> NDArray[Any]:
        """The ids in node order, as integers or as `str` objects. A networkx graph keeps its own."""
        return self._nodes.array

    @property
    def edge_count(self) -> int:
        """The number of directed edges, after mirroring and the reading options."""
        return self._loaded.native.edge_count

    def __contains__(self, node: Any) -> bool:
        return self._nodes.has(node)

    def edges(self) -> Table:
        """Every directed edge, after mirroring and the reading options: `source`, `target` and any `weight`."""
        sources, targets, *weights = self._loaded.edges(with_mirrors=True)
        columns = zip(_data.EDGE_COLUMNS, [self.nodes[sources], self.nodes[targets], *weights], strict=False)
        return Table(dict(columns), {"directed": True})

    def save(self, path: Path, *, force: bool = False) -> None:
        """Stores the graph as `mpirank convert` does: as `.mpg`, or as a table if the name says so.

        Only with `force` does it replace a file of another kind, or leave a table without the isolated nodes.
        """
        graph = self
        if self._nodes.labels is not None:
            sources, targets, *weights = self._loaded.edges(with_mirrors=False)
            columns = (self.nodes[sources], self.nodes[targets], *weights)
            graph = Graph(columns, undirected=self._loaded.native.is_undirected, nodes=self.nodes.tolist())
            if graph._nodes.count < self._nodes.count:
                raise ValueError("two nodes have the same text, as 1 and '1' have; rename one")
        graph._loaded.native.save(os.fsdecode(path), force)

    def changed(self, add: Any = None, remove: Any = None, remove_nodes: Any = None) -> Graph:
        """A new graph that shares most of its memory with this one, which stays as it is.

        A ranking with `epsilon` sees the change at once. The first exact one lays the edges out again.

        Args:
            add: Edges in any form of `data`, which are read with this graph's options. New nodes may appear.
            remove: Such edges, of which every copy is taken away first. Their nodes stay.
            remove_nodes: Nodes that go next, with all their edges: a collection, a mask, a table or a file.

        Raises:
            ValueError: An edge or a node to remove is not there, or as for `Graph`.
        """
        self._require_own_weights()
        later = Graph.__new__(Graph)
        smaller = without(changed(self._loaded, remove, is_removal=True), remove_nodes)
        later._loaded = changed(smaller, add, is_removal=False)
        return later

    def subset(self, nodes: Iterable[Any]) -> Subset:
        """The `nodes`, looked up once for any number of calls with `only` or `exclude`. It outlasts `changed`."""
        if isinstance(nodes, str | bytes):
            raise TypeError("give a collection of nodes; `only` takes a prefix as it is")
        subset = Subset(self._nodes.listed(nodes))
        subset._among(self._nodes)
        return subset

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
                in node order, a ranking, a table, or a file's path. The default is all nodes alike.
            dangling: Where a dead end's score goes: where teleports go, to all nodes alike, or nowhere.
            start: Earlier scores to begin from, in any form of `personalize`. Nodes may have come or gone.
            max_iterations: Give up after this many passes over the edges.
            iterations: Take exactly this many plain power steps from the uniform vector.
            solver: The fastest method, or plain power iteration.
            prove_top: Stop once this many best nodes and their order are proven.
            epsilon: Push from the seeds until no residual is above this for each out-edge, in place of meeting
                `tol`. The answer is approximate, and costs only what it touches.
            top: Keep only this many best nodes.
            only: Keep only the nodes whose ids have this prefix, or that are in this collection, mask or `subset`.
            exclude: Leave out the seeds, or the nodes that they link to as well; or a collection, mask or `subset`.
            skip_unknown: Leave out the seeds that are not in the graph. A query with none left keeps no node.
        """
        options = self._solving(**{name: value for name, value in locals().items() if name != "self"})
        return self._ranking(*self._loaded.native.rank(options))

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

    def pagerank_table(self, queries: Any, top: int | None = None, **options: Any) -> Table:
        """As `pagerank_many`, from a table or a file of `query`, `node` and perhaps `weight`.

        The answer has `query`, `node` and `score`, with each query's rows best first.
        """
        source = os.fsdecode(queries) if _data.is_path(queries) else self._nodes.table(queries)
        ranked = self._loaded.native.rank_table(source, self._solving(top=top, **options))
        rankings = [self._ranking(*one) for _, one in ranked] or [self._ranking(*NOTHING)]
        orders = [np.argsort(-ranking.scores, kind="stable") for ranking in rankings]
        names = typed([name for name, _ in ranked])
        columns = {
            "query": np.repeat(names, list(map(len, orders))[: len(names)]),
            "node": np.concatenate([one._typed_nodes()[order] for one, order in zip(rankings, orders, strict=True)]),
            "score": np.concatenate([one.scores[order] for one, order in zip(rankings, orders, strict=True)]),
        }
        return Table(columns, max((one.report for one in rankings), key=lambda report: report["error_bound"]))

    def pagerank_matrix(self, queries: Any, top: int | None = None, **options: Any) -> Any:
        """As `pagerank_many`, but gives a SciPy CSR array: a row for each query, and columns in node order."""
        from scipy import sparse

        rows = []
        for positions, scores, report in self._rank_many(queries, self._solving(top=top, **options)):
            _check_convergence(json.loads(report))
            rows.append((np.flatnonzero(scores) if positions is None else positions[scores > 0], scores[scores > 0]))
        starts = np.cumsum([0, *(len(positions) for positions, _ in rows)])
        positions, scores = (np.concatenate(part) for part in zip((np.empty(0, int), np.empty(0)), *rows, strict=True))
        return sparse.csr_array((scores, positions, starts), shape=(len(rows), self._nodes.count))

    def explain(self, node: Any, top: int | None = None, **options: Any) -> Table:
        """Where the score of a node, or of each in a list, comes from: `node`, `part`, `source` and `score`.

        Links beyond the `top` largest make one last row. The options are the model's and `tol`, as for `pagerank`.
        """
        rows, report = self._loaded.native.explain(self._asked(node), self._solving(top=top, **options))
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
        self._require_own_weights()
        rows, report = self._loaded.native.suggest(self._asked(node), self._solving(top=top, **options))
        columns = {
            "source": self._nodes.of_ids(row[0] for row in rows),
            "target": self._nodes.of_ids(row[1] for row in rows),
            "gain": np.array([row[2] for row in rows], np.float64),
        }
        return _answer(columns, report)

    def _require_own_weights(self) -> None:
        if not self._has_own_weights:
            raise ValueError(
                "this pickle is of an earlier release, and lacks weights and mirrors; load the graph again"
            )

    def _asked(self, node: Any) -> list[str]:
        return list(map(self._nodes.id_of, node if isinstance(node, list) else [node]))

    def __repr__(self) -> str:
        return f"<mpirank.Graph of {self._loaded.native.node_count:,} nodes and {self.edge_count:,} edges>"

    def __reduce__(self) -> tuple[Callable[..., Graph], tuple[object, ...]]:
        native, nodes, options, chosen, id_type, _ = self._loaded
        state = (self._loaded.edges(with_mirrors=False), self.nodes, nodes.labels is not None, id_type)
        options = options | NO_FURTHER_NODES | {"undirected": native.is_undirected, "node_kinds": native.node_kinds}
        return _restored, (
            *state,
            options["threads"],
            options if self._has_own_weights else None,
            chosen,
            PICKLE_VERSION,
        )

    def _rank_many(self, queries: Any, options: dict[str, object]) -> list[_native._Ranked]:
        seeds = self._nodes.queries(queries, skip_unknown=bool(options["skip_unknown"]))
        return self._loaded.native.rank_many(seeds, options) if seeds else []

    def _solving(self, **given: Any) -> dict[str, object]:
        """The native options, from some of the arguments of `pagerank`."""
        if unknown := given.keys() - _SOLVING.keys():
            raise TypeError(f"there is no option {min(unknown)!r}")
        options: dict[str, Any] = _SOLVING | given | self._nodes.only(given.get("only"))
        options |= {"threads": self._loaded.options["threads"], "excluded_subset": None}
        if not isinstance(excluded := options["exclude"], str | None):
            subset = excluded if isinstance(excluded, Subset) else Subset(self._nodes.listed(excluded))
            options |= {"excluded_subset": subset._among(self._nodes), "exclude": None}
        options["skip_unknown"] = bool(options["skip_unknown"])
        options["personalize"] = self._nodes.values(options["personalize"], may_be_gone=options["skip_unknown"])
        options["start"] = self._nodes.values(options["start"], may_be_gone=True)
        return options | {name: checked_count(name, options[name]) for name in _COUNTS}

    def _ranking(self, positions: NDArray[np.uint32] | None, scores: NDArray[np.float64], report: str) -> Ranking:
        ranking = Ranking(self._nodes.at(positions), scores, json.loads(report))
        ranking._id_type, ranking._origin = self._loaded.id_type, (self._loaded.native, positions)
        _check_convergence(ranking.report)
        return ranking


class RankOnly(Graph):
    """For a caller that only ranks it, so a weighted graph need not keep its weights beside their layout."""

    _is_rank_only = True


# The options of a ranking are declared by this one signature.
_SOLVING: dict[str, Any] = dict(
    zip(Graph.pagerank.__code__.co_varnames[1:], Graph.pagerank.__defaults__ or (), strict=False)
) | (Graph.pagerank.__kwdefaults__ or {})
_LOADING: dict[str, Any] = {"weighted": None, "undirected": False} | (Graph.__init__.__kwdefaults__ or {})
_COUNTS = ("max_iterations", "iterations", "prove_top", "top")

# The ranking that stands for none, where every query was skipped.
NOTHING = (np.empty(0, np.uint32), np.empty(0), '{"error_bound": 0.0, "converged": true}')

PICKLE_VERSION = 2


def pagerank(data: Any, **options: Any) -> Ranking:
    """Loads a graph and ranks it. The options are those of `Graph` and of `Graph.pagerank`."""
    graph = RankOnly(data, **{name: value for name, value in options.items() if name not in _SOLVING})
    return graph.pagerank(**{name: value for name, value in options.items() if name in _SOLVING})


def _restored(
    edges: tuple[NDArray[Any], ...],
    nodes: NDArray[Any],
    are_labels: bool,
    id_type: object,
    threads: int | None,
    options: dict[str, Any] | None = None,
    chosen: Sequence[str] = (),
    version: int = 1,
) -> Graph:
    """Pickles name this function. The earliest have no `options`, and weights that add up to 1 for each source."""
    if version > PICKLE_VERSION:
        raise ValueError(f"this pickle is of version {version}, from a later release; install a newer mpirank")
    if options and version == 1:
        kinds = {str(node).partition(":")[0] for node in nodes} if options["bipartite"] else set()
        is_unweighted = len(edges) < len(_data.EDGE_COLUMNS)
        options = options | {"unweighted": is_unweighted, "weight_map": None, "node_kinds": sorted(kinds)}
    rules = {name: options[name] for name in ("undirected", "dedupe", "unweighted", "node_kinds")} if options else {}
    plain = native_options(_LOADING | {"threads": threads}) | {"rank_only": False} | rules
    if are_labels:
        loaded = load(edges, plain | {"node_count": len(nodes)})
    else:
        ends = (nodes[edges[0]], nodes[edges[1]])
        loaded = load((*ends, *edges[2:]), plain | {"format": "edges", "listed_nodes": _native.ids(nodes.tolist())})
    graph, known = Graph.__new__(Graph), Nodes(loaded.native, nodes if are_labels else None)
    graph._loaded = Loaded(loaded.native, known, options or plain, chosen, id_type)
    graph._has_own_weights = options is not None
    return graph


def _answer(columns: dict[str, NDArray[Any]], report: str) -> Table:
    table = Table(columns, json.loads(report))
    _check_convergence(table.report)
    return table


def _check_convergence(report: dict[str, Any]) -> None:
    if not report["converged"] and report["parameters"]["iterations"] is None:
        warn(f"the tolerance was not reached; the error is at most {report['error_bound']:.1e}", RuntimeWarning)
