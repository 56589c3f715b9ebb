"""One face for every path-loss model, and the radius of a service area under it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nwob.errors import InputError
from nwob.radio.models.hata import MAX_DISTANCE_KM, hata_loss_db, hata_sigma_db
from nwob.radio.models.tr38901 import tr38901_loss_db
from nwob.settings.scenario import Scenario

_MAST_M = {"uma": 25.0, "rma": 35.0}
_PAPER_MAST_M = 10.0
# Shadowing σ of TR 38.901, without and with line of sight.
_SIGMA_DB = {"uma": (6.0, 4.0), "umi": (7.82, 4.0), "rma": (8.0, 4.0)}
_TR38901_RANGE_KM = 5.0
_BISECTIONS = 60


class PathLoss(Protocol):
    """A path-loss model: median loss in dB over broadcast arrays, which must not fall as the distance grows."""

    def __call__(self, *, freq_mhz: Any, distance_km: Any, bs_height_m: Any, mt_height_m: Any) -> ArrayLike: ...


@dataclass(frozen=True)
class Propagation:
    model: PathLoss
    sigma_db: Callable[[NDArray[np.float64]], Any]
    bs_height_m: float
    mt_height_m: float
    valid_to_km: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Propagation":
        choice, valid_to_km = scenario.path_loss, MAX_DISTANCE_KM
        sigma: Callable[..., Any] = functools.partial(hata_sigma_db, roof=scenario.roof)
        model: PathLoss
        if not isinstance(choice, str):
            model = choice
        elif choice == "hata":
            model = functools.partial(hata_loss_db, environment=scenario.environment)
        else:
            model = functools.partial(tr38901_loss_db, model=choice, line_of_sight=scenario.line_of_sight)
            sigma = functools.partial(np.full_like, fill_value=_SIGMA_DB[choice][scenario.line_of_sight])
            valid_to_km = _TR38901_RANGE_KM
        if scenario.shadowing_db is not None:
            sigma = functools.partial(np.full_like, fill_value=scenario.shadowing_db)
        mast = scenario.bs_height_m or _MAST_M.get(str(choice), _PAPER_MAST_M)
        return cls(model, sigma, mast, scenario.mt_height_m, valid_to_km)

    def loss_db(self, freq_mhz: Any, distance_km: Any, height_m: Any) -> NDArray[np.float64]:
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
        loss = self.loss_db(freq, np.geomspace(0.1, MAX_DISTANCE_KM, 60)[:, None], height)
        if np.isnan(loss).any() or (loss[1:] < loss[:-1] - 0.01).any():
            raise InputError(
                "The path-loss model gives no number, or a loss that falls with distance, so a service area is not "
                "a disc. Give a model whose loss in dB never falls between 0 and 100 km."
            )
