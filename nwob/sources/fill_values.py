"""Numbers that stand for "no data" in a raster, or in a table that was made from one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_LARGEST_INTEGERS = (2**31 - 1, 2**31, 2**32 - 1, 2**32, 2**63)  # float32 rounds the largest up
_BEYOND_ANY_AMOUNT = 1e19
_CUSTOMARY = (9999, 32767, 65535, 99_999, 999_999, 9_999_999, 99_999_999, 999_999_999)


def is_fill(values: Any) -> NDArray[np.bool_]:
    """Which values can only be a fill: the largest that a 32-bit or wider type holds, or larger than any amount."""
    return np.asarray(np.isin(values, _LARGEST_INTEGERS) | (values >= _BEYOND_ANY_AMOUNT))


def likely_fill(values: NDArray[Any]) -> float | None:
    """The largest value, if it is a customary fill and stands far above the rest. It could yet be a true amount."""
    top = float(values.max(initial=0))
    is_customary = top in _CUSTOMARY or (top == 255 and values.dtype == np.uint8)
    return top if is_customary and top > 2 * float(values[values < top].max(initial=0)) else None
