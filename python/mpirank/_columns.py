"""One column, in a form that the native module reads."""

from __future__ import annotations

import sys
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A name and a NumPy array; the same with the end of each row's list; or names and an Arrow stream.
ColumnData: TypeAlias = tuple[object, ...]

PACKAGES = ("pandas", "polars", "pyarrow", "networkx", "igraph")


def package_of(data: object) -> str:
    """Where the class of `data`, or one that it derives from, is defined."""
    packages = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((name for name in packages if name in PACKAGES), "")


def column(name: str, values: Any, is_array: bool) -> ColumnData:
    """Truth values are 0 and 1 in an array of its own, and `false` and `true` in a table."""
    package = package_of(values)
    if package == "polars" and str(values.dtype) != "Object":
        if str(values.dtype) in ("Int128", "UInt128"):
            return name, np.array(values.to_list(), dtype=object)
        if str(values.dtype) in ("Null", "List(Null)"):
            values = values.cast(str if str(values.dtype) == "Null" else type(values.dtype)(str))
        return [name], values.to_frame().__arrow_c_stream__()
    if package == "pyarrow" or (package == "pandas" and is_arrow_backed(values.dtype)):
        import pyarrow

        return [name], pyarrow.table({name: values}).__arrow_c_stream__()
    if package == "pandas" and not isinstance(values.dtype, np.dtype):
        # Nullable integers would otherwise become floats, which cannot hold all of them.
        values = values.astype(object) if values.isna().any() else values
    array = plain_array(name, values, is_array)
    first = next((cell for cell in array[:100] if cell is not None), None) if array.dtype == object else None
    if is_array or not (isinstance(first, list | np.ndarray) or any(isinstance(cell, list) for cell in array[:100])):
        return name, array
    lists = [cell if isinstance(cell, list | np.ndarray) else [] if is_missing(cell) else [cell] for cell in array]
    return name, np.fromiter(chain.from_iterable(lists), object), np.cumsum(list(map(len, lists)), dtype=np.uintp)


def is_missing(cell: object) -> bool:
    return cell is None or (isinstance(cell, float) and np.isnan(cell)) or type(cell).__name__ == "NAType"


def is_arrow_backed(dtype: object) -> bool:
    return str(getattr(dtype, "storage", "")).startswith("pyarrow")


def plain_array(name: str, values: Any, is_array: bool) -> NDArray[Any]:
    """`values` in one of the types that the native module reads. An array of such a type is not copied."""
    if "numpy.ma" in sys.modules and np.ma.is_masked(values):
        values = np.where(values.mask, np.array(None), values.data.astype(object))
    # NumPy would turn a list's large integers into floats, and a NaN among names into a name.
    array = np.array(values, dtype=object) if isinstance(values, list | tuple) else np.asarray(values)
    if array.ndim != 1 or (array.dtype.kind in "cV" and is_array):
        raise TypeError(f"`{name}` must be one-dimensional numbers or text, not {array.dtype} of shape {array.shape}")
    if array.dtype.kind == "b":
        if is_array:
            return array.view(np.uint8)
        array = array.astype(object)
    if array.dtype.kind == "m":
        array = array.astype("m8[us]").astype(object)
    if array.dtype.kind == "M":
        rounded = array.astype("M8[us]")
        is_exact = (rounded == array) | np.isnat(array)
        array = rounded.astype(object) if is_exact.all() else np.where(is_exact, rounded.astype(object), text_of(array))
    if array.dtype.kind == "U":
        text = np.require(array, array.dtype.newbyteorder("="), ["C", "A"])
        return text.view(np.uint32).reshape(len(text), text.itemsize // 4)
    if array.dtype.kind == "f" and array.itemsize not in (4, 8):
        return array.astype(np.float64)
    if array.dtype.kind in "iuf":
        return np.require(array, array.dtype.newbyteorder("="), "A")
    # A field of packed records has its pointers at odd addresses.
    objects = array.astype(object, copy=False)
    return objects if objects.flags.c_contiguous and objects.ctypes.data % objects.itemsize == 0 else objects.copy()


def text_of(moments: NDArray[Any]) -> NDArray[Any]:
    return np.char.replace(np.datetime_as_string(moments), "T", " ").astype(object)
