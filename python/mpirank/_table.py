"""The rows that answer a question."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Table:
    """Named columns, for `to_pandas`, `pyarrow.table` or `polars.DataFrame`.

    Attributes:
        columns: Each is a NumPy array, which is masked where values may be missing.
        report: What the command's `--report` writes.
    """

    def __init__(self, columns: dict[str, NDArray[Any]], report: dict[str, Any]) -> None:
        self.columns, self.report = columns, report

    def to_pandas(self) -> Any:
        """A data frame, in which missing values are `pandas.NA`."""
        import pandas as pd

        def series(values: NDArray[Any]) -> Any:
            plain = pd.Series(np.asarray(values))
            return plain if (missing := _mask(values)) is None else plain.convert_dtypes().mask(missing)

        return pd.DataFrame({name: series(values) for name, values in self.columns.items()})

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        def plain(values: NDArray[Any]) -> NDArray[Any] | list[str]:
            return _native.ids(values.tolist()) if values.dtype.kind == "O" else values

        columns = [(name, plain(np.asarray(values)), _mask(values)) for name, values in self.columns.items()]
        return _native.arrow_stream(columns)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __repr__(self) -> str:
        return f"<mpirank.Table of {len(self):,} rows: {', '.join(self.columns)}>"


def masked(values: NDArray[Any], is_missing: Any) -> NDArray[Any]:
    return np.ma.MaskedArray(values, np.asarray(is_missing, bool))


def _mask(values: NDArray[Any]) -> NDArray[np.bool_] | None:
    return np.ma.getmaskarray(values) if isinstance(values, np.ma.MaskedArray) else None
