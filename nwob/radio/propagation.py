"""One face for every path-loss model, and the radius of a service area under it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nwob.errors import InputError
from nwob.sources.calibration_file import Correction

MAX_DISTANCE_KM = 100.0
_BISECTIONS = 60


class PathLoss(Protocol):
    """A path-loss model of your own, which you give as `Scenario(path_loss=function)`.

    It is called with keywords whose values are NumPy arrays that broadcast together: the frequency in MHz, the distance
    along the ground in km, from 0 to 100, and the heights of the mast and the terminal above the ground in metres.
    It returns the median loss in dB, which must not fall as the distance grows.
    """

    def __call__(self, *, freq_mhz: Any, distance_km: Any, bs_height_m: Any, mt_height_m: Any) -> ArrayLike: ...


@dataclass(frozen=True)
class Propagation:
    """A path-loss model with its options chosen.

    Attributes:
        model: The median loss by distance. Over terrain, the least that any path of that length loses.
        sigma_db: The standard deviation of shadowing in dB, called with `freq_mhz`, `distance_km` and `height_m` as
            `loss_db` is, and with `roof`, which is "above" or "below".
        bs_height_m: The mast of a station whose file gives none.
        mt_height_m: The height of every terminal.
        valid_to_km: The greatest distance that the model was made for.
        correction: What a calibration adds to the model's loss.
    """

    model: PathLoss
    sigma_db: Callable[..., Any]
    bs_height_m: float
    mt_height_m: float
    valid_to_km: float
    correction: Correction | None = None

    def loss_db(self, freq_mhz: Any, distance_km: Any, height_m: Any) -> NDArray[np.float64]:
        """The median loss at a distance from a mast of this height. The arguments broadcast."""
        return self.corrected(self._model_db(freq_mhz, distance_km, height_m), distance_km)

    def corrected(self, loss_db: NDArray[np.float64], distance_km: Any) -> NDArray[np.float64]:
        """The model's loss with the calibration, if there is one."""
        return loss_db + self.correction.loss_db(distance_km) if self.correction else loss_db

    def _model_db(self, freq_mhz: Any, distance_km: Any, height_m: Any) -> NDArray[np.float64]:
        with np.errstate(divide="ignore"):
            loss = self.model(
                freq_mhz=freq_mhz, distance_km=distance_km, bs_height_m=height_m, mt_height_m=self.mt_height_m
            )
        shape = np.broadcast_shapes(np.shape(freq_mhz), np.shape(distance_km), np.shape(height_m))
        return np.broadcast_to(np.asarray(loss, dtype=float), shape)

    def radius_m(self, freq_mhz: Any, height_m: Any, max_loss_db: Any) -> NDArray[np.float64]:
        """How far the loss stays within `max_loss_db`, up to 100 km; -1 where it does so nowhere."""
        cases, case_of = np.unique(np.column_stack([freq_mhz, height_m, max_loss_db]), axis=0, return_inverse=True)
        freq, height, allowed = cases.T
        self._check_rises(freq, height)
        near, far = np.zeros(len(cases)), np.full(len(cases), MAX_DISTANCE_KM)
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            served = self.loss_db(freq, middle, height) <= allowed
            near, far = np.where(served, middle, near), np.where(served, far, middle)
        return np.where(near > 0, near * 1000, -1.0)[case_of.ravel()]

    def _check_rises(self, freq: Any, height: Any) -> None:
        loss = self._model_db(freq, np.geomspace(0.1, MAX_DISTANCE_KM, 60)[:, None], height)
        if np.isnan(loss).any() or (loss[1:] < loss[:-1] - 0.01).any():
            raise InputError(
                "The path-loss model gives no number, or a loss that falls with distance, so a service area is not "
                "a disc. Give a model whose loss in dB never falls between 0 and 100 km."
            )
