"""Numbers that stand for "no data" in a raster, or in a table that was made from one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_LARGEST_INTEGERS = (2**31 - 1, 2**31, 2**32 - 1, 2**32)  # float32 rounds the largest up
_BEYOND_ANY_AMOUNT = 1e18
_CUSTOMARY = (9999, 32767, 65535, 99_999, 999_999, 9_999_999, 99_999_999, 999_999_999)


def is_fill(values: Any) -> NDArray[np.bool_]:
    """Which values can only be a fill: the largest that a 32-bit or wider type holds, or larger than any amount."""
    return np.asarray(np.isin(values, _LARGEST_INTEGERS) | (values >= _BEYOND_ANY_AMOUNT))


def likely_fill(values: NDArray[Any]) -> float | None:
    """The largest value, if it is its type's limit, or a customary fill far above the rest. It could yet be true."""
    top = float(values.max(initial=0))
    if values.dtype.kind in "iu" and top == np.iinfo(values.dtype).max:
        return top
    return top if top in _CUSTOMARY and top > 2 * float(values[values < top].max(initial=0)) else None
