"""Who rose and who fell between two rankings."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native, _side
from ._data import is_path
from ._notes import deliver
from ._ranking import Ranking, typed
from ._table import Table, masked


def compare(before: Any, after: Any, *, top: int | None = None, bounds: Sequence[float] | None = None) -> Table:
    """The changes of the scores, the largest in size first, with the columns of `mpirank compare`.

    Args:
        before, after: Each is a ranking, a mapping or Series from nodes to scores, or a table or its path.
        top: Keep only this many changes.
        bounds: Both L1 error bounds. A ranking brings its own, and so do our `.json` and `.parquet` tables.
    """
    nodes: dict[str, Any] = {}

    def side(scores: Any) -> object:
        if is_path(scores):
            return scores
        if _side.is_table(scores):
            return _side.table(scores)
        by_node = scores.to_dict() if hasattr(scores, "to_dict") else dict(scores)
        # A networkx graph's nodes may be of any type.
        ids = [node if isinstance(node, str) else str(node) for node in by_node]
        nodes.update(zip(ids, by_node, strict=True))
        if isinstance(scores, Ranking):
            return scores._listed
        return _native.Scores(ids, np.fromiter(by_node.values(), np.float64, len(ids)), None, False)

    ids, scores, ranks, proofs, summary, remarks = _native.compare([side(before), side(after)], bounds, top)
    deliver((False, remark) for remark in remarks)
    columns = {
        "node": _typed(ids, nodes),
        "change": scores[1] - scores[0],
        "score_a": scores[0],
        "score_b": scores[1],
        "rank_a": masked(ranks[0], ranks[0] == 0),
        "rank_b": masked(ranks[1], ranks[1] == 0),
        "proven": masked(proofs == 1, proofs < 0),
    }
    return Table(columns, json.loads(summary))


def _typed(ids: list[str], given: dict[str, Any]) -> Any:
    """The nodes as they were `given`. Those from files are integers if all can be."""
    nodes = [given.get(text, text) for text in ids]
    if not any(isinstance(node, str) for node in given.values()) and (integers := typed(ids)).dtype != object:
        return integers
    return np.fromiter(nodes, object, len(nodes))
