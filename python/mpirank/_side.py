"""What stands where the command takes a side file: a path, a table, a mapping or a collection."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from . import _data, _native
from ._columns import package_of


def is_table(data: Any) -> bool:
    """A Series is one column and a ranking has its own rules, though both give an Arrow stream."""
    match package_of(data):
        case "pandas":
            return bool(data.ndim == 2)
        case "polars":
            return hasattr(data, "collect_schema")
        case "pyarrow":
            return hasattr(data, "schema")
        case _:
            return hasattr(type(data), "__arrow_c_stream__") and not hasattr(type(data), "to_dict")


def table(data: Any) -> _native.SideTable:
    """The library chooses its columns as a file's."""
    edges = _data.columns_of_pandas(data) if package_of(data) == "pandas" else _data.edges_of(data, None)
    return _native.SideTable.from_columns(edges.sources, edges.index)


def groups(given: Any) -> object:
    if given is None or _data.is_path(given):
        return given
    if is_table(given):
        return table(given)
    mapping = given if isinstance(given, Mapping) else dict(given)
    return list(zip(_native.ids(list(mapping)), _native.ids(list(mapping.values())), strict=True))


def nodes(given: Any) -> object:
    if given is None or _data.is_path(given):
        return given
    if is_table(given):
        return table(given)
    listed = list(given)
    if listed and all(map(_data.is_truth_value, listed)):
        raise TypeError("a mask needs a graph's nodes; give the nodes themselves, as in graph.nodes[mask]")
    return _native.ids(listed)


class Redirects:
    """A mapping for `merge`, of which a few edges need only a few entries."""

    def __init__(self, pairs: list[tuple[str, str]]) -> None:
        self.pairs, self.groups = pairs, dict(pairs)
        self.is_plain = all(is_plain(node) and is_plain(group) for node, group in pairs)

    def for_ids(self, ids: list[str]) -> list[tuple[str, str]]:
        if not (self.is_plain and all(map(is_plain, ids))):
            return self.pairs
        needed: dict[str, str] = {}
        for node in ids:
            while node in self.groups and node not in needed:
                needed[node] = self.groups[node]
                node = needed[node]
        return list(needed.items())


def is_plain(name: str) -> bool:
    """Whether no other spelling could match it."""
    return name.isascii() and name == name.strip() and not name.endswith(".0")
