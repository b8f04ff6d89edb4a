"""The result of a ranking."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native, _side
from ._columns import package_of
from ._nodes import positions_of
from ._table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

COLUMNS = ("rank", "in_degree", "out_degree", "relative", "log_scale", "kind", "id")


class Ranking:
    """Each node's score, with a bound on the error.

    Attributes:
        nodes: The ids in node order, as integers or as `str` objects. A graph's rankings share this array.
        scores: The score of each of `nodes`.
        error_bound: The L1 distance of all scores from the exact ones is at most this.
        report: The facts of the run, as `mpirank rank --report` writes them.
    """

    # The type of the columns that the ids came from, if they had one.
    _id_type: Any = None
    # The graph, and where the nodes stand in it unless all are kept. A pickle has neither.
    _origin: tuple[_native.Graph, NDArray[np.uint32] | None] | None = None

    def __init__(self, nodes: NDArray[Any], scores: NDArray[np.float64], report: dict[str, Any]) -> None:
        self.nodes = nodes
        self.scores = scores
        self.report = report
        bound = report["error_bound"]
        self.error_bound: float = float("inf") if bound is None else bound

    def top(self, count: int = 10) -> list[tuple[Any, float]]:
        """The `count` best nodes with their scores, best first, with ties in node order."""
        if operator.index(count) < 0:
            raise ValueError(f"the count is {count}, but it must be 0 or more")
        threshold = np.partition(self.scores, -count)[-count] if 0 < count < len(self) else -np.inf
        candidates = np.flatnonzero(self.scores >= threshold)
        best = candidates[np.argsort(-self.scores[candidates], kind="stable")[:count]]
        return list(zip(self.nodes[best].tolist(), self.scores[best].tolist(), strict=True))

    def to_dict(self) -> dict[Any, float]:
        """Each node's score, in node order."""
        return dict(zip(self.nodes.tolist(), self.scores.tolist(), strict=True))

    def to_pandas(self) -> Any:
        """The scores as a Series, whose index has the type of the columns that the ids came from."""
        import pandas as pd

        index, kind = pd.Index(self._typed_nodes(), name="node", tupleize_cols=False), self._id_type
        if isinstance(kind, np.dtype | pd.api.extensions.ExtensionDtype) and kind.kind not in "US":
            if isinstance(kind, pd.CategoricalDtype):
                index = index.astype(kind.categories.dtype)
                kind = kind if index.isin(kind.categories).all() else "category"
            index = index.astype(kind)
        return pd.Series(self.scores, index, name="score")

    def table(self, columns: str | Iterable[str] = (), *, within: Any = None, top: int | None = None) -> Table:
        """`node` and `score`, best first, with the further columns of the command.

        Args:
            columns: Any of `rank`, `in_degree`, `out_degree`, `relative`, `log_scale`, `kind` and `id`.
            within: A mapping from nodes to groups, a file or a table of such rows, or `"host"`. It adds `group`,
                `group_rank` and `group_relative`, the score over its group's mean.
            top: Keep only this many rows, for each group.
        """
        names = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
        table = {"node": self._typed_nodes(), "score": self.scores} | {name: self._column(name) for name in names}
        order = np.argsort(-self.scores, kind="stable")
        if within is None:
            order = order[:top]
        else:
            groups, table["group_rank"], table["group_relative"] = self._listed.within(_side.groups(within))
            table = table | {"group": np.array(groups, object)}
            table |= {name: table.pop(name) for name in ("group_rank", "group_relative")}
            order = order if top is None else order[count_earlier_equals(table["group"][order]) < top]
        return Table({name: values[order] for name, values in table.items()}, self.report)

    def sum_by(self, groups: Any) -> Ranking:
        """The sum of each group's scores, for `groups` in any form of `within`. The bound holds for the sums too."""
        names, sums = self._listed.sum_by(_side.groups(groups))
        return Ranking(typed(names), sums, self.report | {"nodes": len(sums), "proven_order": 0})

    def _column(self, name: str) -> NDArray[Any]:
        if name in ("rank", "log_scale"):
            return self._listed.ranks() if name == "rank" else self._listed.log_scale()
        if name == "relative":
            return self.scores * float(self.report["nodes"])
        if name not in ("in_degree", "out_degree", "kind", "id"):
            raise ValueError(f"there is no column {name!r}; give any of {', '.join(COLUMNS)}")
        if self._origin is None:
            raise ValueError(f"{name!r} needs the graph, which a pickled or summed ranking lacks")
        graph, positions = self._origin
        if name.endswith("degree"):
            degrees = graph.degrees()[name == "out_degree"].astype(np.int64)
            return degrees if positions is None else degrees[positions]
        if not (all_kinds := graph.node_kinds):
            raise ValueError(f"{name!r} needs two kinds of node; load the graph with bipartite=True")
        kinds = [next((kind for kind in all_kinds[::-1] if node.startswith(f"{kind}:")), "") for node in self.nodes]
        if name == "kind":
            return np.array(kinds, object)
        return typed([node.removeprefix(f"{kind}:") for node, kind in zip(self.nodes, kinds, strict=True)])

    @cached_property
    def _listed(self) -> _native.Scores:
        # A networkx graph's nodes may be of any type.
        ids, bound = list(map(str, self.nodes.tolist())), self.error_bound
        is_partial = len(self) < self.report["nodes"]
        return _native.Scores(ids, self.scores, bound if math.isfinite(bound) else None, is_partial)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_origin", "_listed")}

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The columns `node` and `score`, for `pyarrow.table` or `polars.DataFrame`."""
        return Table({"node": self._typed_nodes(), "score": self.scores}, self.report).__arrow_c_stream__()

    def __getitem__(self, node: Any) -> float:
        position = self._position_of(node)
        if position is None:
            raise KeyError(node)
        return float(self.scores[position])

    def get(self, node: Any, default: Any = None) -> Any:
        """The score of `node`, or `default` if the ranking lacks it."""
        position = self._position_of(node)
        return default if position is None else float(self.scores[position])

    def keys(self) -> list[Any]:
        """The nodes in node order, so that `dict(ranking)` works. `to_dict` is faster."""
        return list(self)

    def __contains__(self, node: Any) -> bool:
        return self._position_of(node) is not None

    def __iter__(self) -> Iterator[Any]:
        yield from self.nodes.tolist()

    def _repr_html_(self) -> str:
        from html import escape

        rows = "".join(f"<tr><td>{escape(str(node))}</td><td>{score:.6g}</td></tr>" for node, score in self.top(10))
        caption = f"The best of {len(self):,} nodes. The L1 error is at most {self.error_bound:.1e}."
        return f"<table><caption>{caption}</caption><tr><th>node</th><th>score</th></tr>{rows}</table>"

    def _typed_nodes(self) -> NDArray[Any]:
        """Ids that were text are text again, even if all of them are digits."""
        kind = getattr(getattr(self._id_type, "categories", None), "dtype", self._id_type)
        is_text = "str" in str(kind).lower() or getattr(kind, "kind", "") == "U"
        is_text |= package_of(kind) == "polars" and str(kind).startswith(("Categorical", "Enum"))
        return self.nodes.astype(str).astype(object) if is_text and self.nodes.dtype.kind in "iu" else self.nodes

    @cached_property
    def _positions(self) -> dict[Any, int]:
        return positions_of(self.nodes)

    @cached_property
    def _is_sorted(self) -> bool:
        """Among negative ids, node order is that of text."""
        return bool((self.nodes[:-1] < self.nodes[1:]).all())

    def _position_of(self, node: Any) -> int | None:
        """An integer and its digits name the same node."""
        if self.nodes.dtype.kind not in "iu":
            as_text = str(node) if isinstance(node, int | np.integer) else node
            return self._positions.get(node, self._positions.get(as_text))
        if isinstance(node, str) and node.removeprefix("-").isdecimal() and str(int(node)) == node:
            node = int(node)
        limits = np.iinfo(self.nodes.dtype)
        if not len(self) or not isinstance(node, int | np.integer) or not limits.min <= int(node) <= limits.max:
            return self._positions.get(node) if isinstance(node, float) else None
        if not self._is_sorted:
            return self._positions.get(int(node))
        position = int(self.nodes.searchsorted(self.nodes.dtype.type(node)))
        return position if position < len(self) and self.nodes[position] == node else None

    def __len__(self) -> int:
        return len(self.scores)

    def __repr__(self) -> str:
        return f"<mpirank.Ranking of {len(self):,} nodes, error at most {self.error_bound:.1e}, top {self.top(3)}>"


def typed(ids: list[str]) -> NDArray[Any]:
    """As integers, if all can be."""
    if all(len(text) < 19 and text.removeprefix("-").isdecimal() and str(int(text)) == text for text in ids):
        return np.array(list(map(int, ids)), np.int64)
    return np.array(ids, object)


def count_earlier_equals(items: NDArray[Any]) -> NDArray[np.intp]:
    order = np.argsort(items, kind="stable")
    counts = np.empty(len(items), np.intp)
    counts[order] = np.arange(len(items)) - np.searchsorted(items[order], items[order])
    return counts
