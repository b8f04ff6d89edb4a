"""Whatever holds a graph, as columns that the native module reads in place.

No peer is imported here unless the caller's data comes from it.
"""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A name and a NumPy array, or names and an Arrow stream. Without names, a stream's own count.
Source: TypeAlias = tuple[object, object]

EDGE_COLUMNS = ("source", "target", "weight")


def is_path(data: object) -> bool:
    return isinstance(data, str | bytes | os.PathLike)


def is_sparse(data: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(data))


def package_of(data: object) -> str:
    """Where the class of `data`, or one that it derives from, is defined."""
    packages = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((name for name in packages if name in ("pandas", "polars", "pyarrow")), "")


def columns_of(data: Any) -> list[Source]:
    """The columns of a tuple of arrays, or of a table."""
    if isinstance(data, tuple) and len(data) in (2, 3):
        return [column(name, values) for name, values in zip(EDGE_COLUMNS, data, strict=False)]
    if package_of(data) == "pandas" and data.ndim == 2:
        return [column(str(name), values) for name, values in data.items()]
    if hasattr(data, "__arrow_c_stream__"):
        return [([], data.__arrow_c_stream__())]
    raise TypeError(
        f"a graph cannot be made from this {type(data).__name__}; give a path, a tuple of arrays "
        "(sources, targets[, weights]), a square SciPy sparse matrix, or a pandas, Polars or Arrow table"
    )


def entries_of(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The rows, columns and values of a square sparse matrix, where it is not zero."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix has shape {matrix.shape}, but a graph's must be square")
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    entries = matrix.tocoo(copy=False)
    return entries.row, entries.col, entries.data


def column(name: str, values: Any) -> Source:
    package = package_of(values)
    if package == "polars":
        return [name], values.to_frame().__arrow_c_stream__()
    if package == "pyarrow" or (package == "pandas" and is_arrow_backed(values.dtype)):
        import pyarrow

        return [name], pyarrow.table({name: values}).__arrow_c_stream__()
    if package == "pandas" and not isinstance(values.dtype, np.dtype):
        # Nullable integers would otherwise become floats, which cannot hold all of them.
        values = values.astype(object) if values.isna().any() else values
    return name, plain_array(name, values)


def is_arrow_backed(dtype: object) -> bool:
    return str(getattr(dtype, "storage", "")).startswith("pyarrow")


def plain_array(name: str, values: Any) -> NDArray[Any]:
    """`values` in one of the types that the native module reads. An array of such a type is not copied."""
    if "numpy.ma" in sys.modules and np.ma.is_masked(values):
        values = np.where(values.mask, np.array(None), values.data.astype(object))
    # NumPy would turn a list's large integers into floats, and a NaN among names into a name.
    array = np.array(values, dtype=object) if isinstance(values, list | tuple) else np.asarray(values)
    if array.ndim != 1 or array.dtype.kind in "cV":
        raise TypeError(f"`{name}` must be one-dimensional numbers or text, not {array.dtype} of shape {array.shape}")
    if array.dtype.kind == "U":
        text = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
        return text.view(np.uint32).reshape(len(text), text.itemsize // 4)
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind == "f" and array.itemsize not in (4, 8):
        return array.astype(np.float64)
    if array.dtype.kind in "iuf":
        return np.require(array, array.dtype.newbyteorder("="), "A")
    return array.astype("M8[us]" if array.dtype.kind == "M" else object, copy=False).astype(object, copy=False)
