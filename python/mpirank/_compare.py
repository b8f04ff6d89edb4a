"""Who rose and who fell between two rankings."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native
from ._data import is_path
from ._ranking import Ranking
from ._table import Table, masked


def compare(before: Any, after: Any, *, top: int | None = None, bounds: Sequence[float] | None = None) -> Table:
    """The changes of the scores, the largest in size first, with the columns of `mpirank compare`.

    Args:
        before, after: Each is a ranking, a mapping or Series from nodes to scores, or a score table's path.
        top: Keep only this many changes.
        bounds: Both L1 error bounds. A ranking brings its own, and so do our `.json` and `.parquet` tables.
    """
    nodes: dict[str, Any] = {}

    def side(scores: Any) -> object:
        if is_path(scores):
            return scores
        by_node = scores.to_dict() if hasattr(scores, "to_dict") else dict(scores)
        # A networkx graph's nodes may be of any type.
        ids = [node if isinstance(node, str) else str(node) for node in by_node]
        nodes.update(zip(ids, by_node, strict=True))
        values = np.fromiter(by_node.values(), np.float64, len(ids))
        if not isinstance(scores, Ranking):
            return ids, values, None, False
        bound = scores.error_bound if math.isfinite(scores.error_bound) else None
        return ids, values, bound, len(scores) < scores.report["nodes"]

    ids, scores, ranks, proofs, summary = _native.compare([side(before), side(after)], bounds, top)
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
    is_text = any(isinstance(node, str) for node in given.values())
    if not is_text and all(
        len(text) < 19 and text.removeprefix("-").isdecimal() and str(int(text)) == text for text in ids
    ):
        return np.array(list(map(int, ids)), np.int64)
    return np.fromiter(nodes, object, len(nodes))
