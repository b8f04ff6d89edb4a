"""The result of a ranking."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

import numpy as np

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

    def __len__(self) -> int:
        return len(self.scores)

    def __repr__(self) -> str:
        return f"<mpirank.Ranking of {len(self):,} nodes, error at most {self.error_bound:.1e}, top {self.top(3)}>"
