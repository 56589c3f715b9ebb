"""What maps show of a result beyond its own rasters, worked out when first asked for, and only where it is drawn."""

import functools
import math
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nwob.experiments.cache import recall_losses
from nwob.experiments.result import Detail, Result
from nwob.radio.signals import Signals
from nwob.radio.strongest import strongest

WHENS = ("before", "after")
_MOST_RASTER_SIDE = 1200


def thinning(raster: NDArray[Any], most_side: int = _MOST_RASTER_SIDE) -> int:
    """Draw every so-many-th pixel of a large raster."""
    return math.ceil(max(raster.shape) / most_side)


class Layers:
    """Rasters over a result's grid. Of a large one, only every `step`-th row and column is filled."""

    def __init__(self, signals: Signals, before: NDArray[np.int64], after: NDArray[np.int64]) -> None:
        self._signals, self._active = signals, {"before": before, "after": after}
        self.step = thinning(signals.grid.mask)

    @functools.cached_property
    def incidence(self) -> sparse.csc_array:
        recall_losses(self._signals)
        return self._signals.incidence()

    @functools.cached_property
    def _strongest(self) -> dict[str, tuple[NDArray[np.int64], NDArray[np.float64]]]:
        grid = self._signals.grid
        drawn = np.zeros(grid.mask.shape, bool)
        drawn[:: self.step, :: self.step] = True
        return {when: strongest(self._signals, self.incidence, self._active[when], drawn[grid.mask]) for when in WHENS}

    def signal_dbm(self, when: str) -> NDArray[np.float32]:
        """The strongest signal that reaches the threshold, "before" or "after"; NaN where there is none."""
        return self._signals.grid.paint(self._strongest[when][1].astype(np.float32), np.nan)


_LAYERS = weakref.WeakKeyDictionary[Detail, Layers]()


def layers_of(result: Result) -> Layers:
    """The same layers for every figure and file of a result."""
    if (detail := result._detail) not in _LAYERS:
        _LAYERS[detail] = Layers(detail.signals, detail.running_before, detail.running_after)
    return _LAYERS[detail]
