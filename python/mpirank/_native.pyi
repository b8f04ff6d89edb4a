from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__version__: str

_Ranked: TypeAlias = tuple[NDArray[np.uintp] | None, NDArray[np.float64], str]

@final
class Graph:
    @staticmethod
    def read(paths: Sequence[str], options: Mapping[str, object]) -> Graph: ...
    @staticmethod
    def from_columns(sources: Sequence[tuple[object, object]], options: Mapping[str, object]) -> Graph: ...
    @property
    def node_count(self) -> int: ...
    @property
    def edge_count(self) -> int: ...
    def nodes(self) -> NDArray[Any]: ...
    def rank(self, options: Mapping[str, object]) -> _Ranked: ...
    def rank_many(
        self, queries: Sequence[Sequence[tuple[str, float]]], top: int | None, options: Mapping[str, object]
    ) -> list[_Ranked]: ...
