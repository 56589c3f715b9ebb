"""Long columns held as codes for their distinct values, so that each value is read once however often it recurs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nwob.sources.formats.values import BadValue

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def distinct(*arrays: NDArray[Any]) -> tuple[Indices, Indices]:
    """A code for each row, equal where all the arrays are; and the first row that has each code."""
    codes, count = np.zeros(len(arrays[0]), np.int64), min(1, len(arrays[0]))
    for array in arrays:
        own, values = pd.factorize(array, use_na_sentinel=False)
        if len(values) > 1:
            codes, values = pd.factorize(codes * len(values) + own) if count > 1 else (own, values)
            count = len(values)
    first = np.empty(count, np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return codes, first


def objects(values: Sequence[Any]) -> NDArray[np.object_]:
    """An array of these very objects, even if they are tuples."""
    return np.fromiter(values, object, len(values))


def raise_any(*values: Any) -> None:
    """Raise the first of these values that is a `BadValue`."""
    for value in values:
        if isinstance(value, BadValue):
            raise value


@dataclass(frozen=True)
class Coded:
    """A column whose row i holds `values[codes[i]]`. A value that could not be read is its `BadValue`."""

    codes: Indices
    values: Sequence[Any]

    @classmethod
    def constant(cls, value: Any, n_rows: int) -> "Coded":
        return cls(np.broadcast_to(np.int32(0), n_rows), [value])

    @classmethod
    def zip(cls, *columns: "Coded") -> "Coded":
        """Each row's values in these columns, as a tuple."""
        codes, first = distinct(*(column.codes for column in columns))
        return cls(codes, list(zip(*(objects(column.values)[column.codes[first]] for column in columns), strict=True)))

    @classmethod
    def stack(cls, columns: Sequence["Coded"]) -> "Coded":
        """The rows of these columns, one after another."""
        offsets = np.cumsum([0, *(len(column.values) for column in columns)])
        codes = np.concatenate([column.codes + offset for column, offset in zip(columns, offsets, strict=False)])
        return cls(codes, [value for column in columns for value in column.values])

    def map(self, read: Callable[[Any], Any]) -> "Coded":
        """What `read` makes of each value, or the `BadValue` that it raises."""
        results = []
        for value in self.values:
            try:
                results.append(value if isinstance(value, BadValue) else read(value))
            except BadValue as error:
                results.append(error.with_traceback(None))  # a traceback would keep its frames alive
        return Coded(self.codes, results)

    def take(self, rows: Indices | Mask) -> "Coded":
        return Coded(self.codes[rows], self.values)

    def where(self, test: Callable[[Any], Any]) -> Mask:
        """Which rows have a value that passes a test."""
        return np.fromiter((bool(test(value)) for value in self.values), bool, len(self.values))[self.codes]

    def is_bad(self) -> Mask:
        return self.where(lambda value: isinstance(value, BadValue))

    def floats(self) -> NDArray[np.float64]:
        """The column as numbers, with NaN for a bad value."""
        return np.array([np.nan if isinstance(value, BadValue) else value for value in self.values], float)[self.codes]

    def objects(self) -> NDArray[np.object_]:
        return objects(self.values)[self.codes]

    def present(self) -> list[Any]:
        """The values that some row has."""
        return [self.values[code] for code in np.flatnonzero(np.bincount(self.codes)).tolist()]
