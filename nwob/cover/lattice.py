"""The totals that a cover can cost. A bound between two of them can be rounded up to the next."""

import math

import numpy as np

from nwob.cover.problem import TOLERANCE, Floats

_MOST_DISTINCT_COSTS = 4
_MOST_COMBINATIONS = 100_000


def _common_unit(costs: Floats) -> float | None:
    for scale in (1 / costs[0], *(10.0**digits for digits in range(5))):
        multiples = costs * scale
        whole = np.round(multiples)
        if multiples[-1] < 1e7 and np.all(np.abs(multiples - whole) <= 1e-13 * multiples):
            return float(np.gcd.reduce(whole.astype(np.int64)) / scale)
    return None


class Lattice:
    """Totals are `offsets` plus whole multiples of `step`; with many unrelated costs there is no step."""

    def __init__(self, cost: Floats, ceiling: float) -> None:
        costs = np.unique(cost[cost > 0])
        self._offsets = np.zeros(1)
        self.unit = self._step = _common_unit(costs) if len(costs) else None
        if self.unit is None and 0 < len(costs) <= _MOST_DISTINCT_COSTS:
            counts = [min(ceiling / value + 1, np.count_nonzero(cost == value)) + 1 for value in costs[1:]]
            if math.prod(counts) <= _MOST_COMBINATIONS and ceiling < 1e7 * costs[0]:
                self._step = float(costs[0])
                for value, count in zip(costs[1:], counts, strict=True):
                    self._offsets = np.add.outer(self._offsets, value * np.arange(int(count))).ravel()

    def at_least(self, value: float) -> float:
        """The least total that is not below `value`."""
        if self._step is None or value <= 0:
            return max(value, 0.0)
        steps = np.ceil((value * (1 - TOLERANCE) - self._offsets) / self._step)
        return float(np.min(self._offsets + np.maximum(steps, 0) * self._step))

    def below(self, value: float) -> float:
        """The greatest total that is under `value`."""
        limit = value * (1 - TOLERANCE)
        if self._step is None:
            return limit
        offsets = self._offsets[self._offsets <= limit]
        return float(np.max(offsets + np.floor((limit - offsets) / self._step) * self._step, initial=0.0))
