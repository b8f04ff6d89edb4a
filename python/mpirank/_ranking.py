"""The result of a ranking."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ._columns import package_of
from ._nodes import positions_of
from ._table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray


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
