"""The outdoor path-loss models of 3GPP TR 38.901: urban macro, urban micro and rural macro."""

import functools
from typing import Any

import numpy as np
from numpy import log10 as lg
from numpy.typing import ArrayLike, NDArray

from nwob.errors import InputError
from nwob.radio.propagation import Propagation
from nwob.settings.radio import PathLossSettings

_MAST_M = {"uma": 25.0, "umi": 10.0, "rma": 35.0}
_SIGMA_DB = {"uma": (6.0, 4.0), "umi": (7.82, 4.0), "rma": (8.0, 4.0)}  # without and with line of sight
_RURAL_FAR_SIGMA_DB = 6.0  # with line of sight, beyond the breakpoint
_VALID_TO_KM = 5.0
_LIGHT_M_PER_NS = 0.3
_BUILDING_HEIGHT_M = 5.0
_STREET_WIDTH_M = 20.0


def tr38901_loss_db(
    *,
    model: str,
    freq_mhz: ArrayLike,
    distance_km: ArrayLike,
    bs_height_m: ArrayLike,
    mt_height_m: ArrayLike,
    line_of_sight: bool = False,
) -> NDArray[np.float64]:
    """The median outdoor path loss in dB by 3GPP TR 38.901, table 7.4.1-1. The numbers may be arrays that broadcast.

    Args:
        model: "uma" for urban macro, "umi" for urban micro in a street canyon, or "rma" for rural macro.
        freq_mhz: The frequency, from 500 to 100,000 MHz.
        distance_km: The distance along the ground. The standard covers 10 m to 5 km. A nearer point counts as 10 m
            away, and beyond 5 km the formulas are extrapolated.
        bs_height_m: The mast's height above the ground.
        mt_height_m: The terminal's height. The urban models need both heights to exceed 1 m.
        line_of_sight: Whether the path is clear.

    A value outside these ranges raises `InputError`.
    """
    if model not in ("uma", "umi", "rma"):
        raise InputError(f"{model!r} is not a TR 38.901 model. Use uma, umi or rma.")
    mhz, km, mast, terminal = (np.asarray(v, dtype=float) for v in (freq_mhz, distance_km, bs_height_m, mt_height_m))
    if not np.all(valid := (mhz >= 500) & (mhz <= 100_000)):
        raise InputError(
            f"TR 38.901 is defined from 500 MHz to 100 GHz, not at {mhz[~valid].flat[0]:g} MHz. "
            "Leave that band out, or use --path-loss hata."
        )
    lowest = 0 if model == "rma" else 1
    if not (np.all(mast > lowest) and np.all(terminal > lowest) and np.all(km >= 0)):
        raise InputError(f"TR 38.901 {model} needs antennas above {lowest} m and distances from 0. Check the heights.")
    ground = np.maximum(km * 1000, 10.0)
    losses = _rural if model == "rma" else _urban
    clear, blocked = losses(model, mhz / 1000, ground, np.hypot(ground, mast - terminal), mast, terminal)
    return np.asarray(clear if line_of_sight else np.maximum(clear, blocked))[()]


def _urban(model: str, ghz: Any, ground: Any, slant: Any, mast: Any, terminal: Any) -> tuple[Any, Any]:
    if model == "uma":
        base, near_slope, far_gain = 28.0, 22.0, 9.0
        blocked = 13.54 + 39.08 * lg(slant) + 20 * lg(ghz) - 0.6 * (terminal - 1.5)
    else:
        base, near_slope, far_gain = 32.4, 21.0, 9.5
        blocked = 22.4 + 35.3 * lg(slant) + 21.3 * lg(ghz) - 0.3 * (terminal - 1.5)
    break_point = 4 * (mast - 1) * (terminal - 1) * ghz / _LIGHT_M_PER_NS
    far = 40 * lg(slant) - far_gain * lg(break_point**2 + (mast - terminal) ** 2)
    return base + 20 * lg(ghz) + np.where(ground <= break_point, near_slope * lg(slant), far), blocked


def _rural_break_point_m(ghz: Any, mast: Any, terminal: Any) -> Any:
    return 2 * np.pi * mast * terminal * ghz / _LIGHT_M_PER_NS


def _rural(model: str, ghz: Any, ground: Any, slant: Any, mast: Any, terminal: Any) -> tuple[Any, Any]:
    h = _BUILDING_HEIGHT_M

    def near(metres: Any) -> Any:
        clutter = min(0.03 * h**1.72, 10) * lg(metres) - min(0.044 * h**1.72, 14.77) + 0.002 * metres * lg(h)
        return 20 * lg(40 * np.pi * metres * ghz / 3) + clutter

    break_point = _rural_break_point_m(ghz, mast, terminal)
    clear = np.where(ground <= break_point, near(slant), near(break_point) + 40 * lg(slant / break_point))
    blocked = (
        161.04
        - 7.1 * lg(_STREET_WIDTH_M)
        + 7.5 * lg(h)
        - (24.37 - 3.7 * (h / mast) ** 2) * lg(mast)
        + (43.42 - 3.1 * lg(mast)) * (lg(slant) - 3)
        + 20 * lg(ghz)
        - (3.2 * lg(11.75 * terminal) ** 2 - 4.97)
    )
    return clear, blocked


def _sigma_db(settings: PathLossSettings, *, freq_mhz: Any, distance_km: Any, height_m: Any, **_: Any) -> Any:
    sigma = _SIGMA_DB[str(settings.path_loss)][settings.line_of_sight]
    if settings.path_loss == "rma" and settings.line_of_sight:
        break_point_m = _rural_break_point_m(freq_mhz / 1000, height_m, settings.mt_height_m)
        return np.where(distance_km * 1000 <= break_point_m, sigma, _RURAL_FAR_SIGMA_DB)
    return np.full_like(distance_km, sigma)


def _propagation(settings: PathLossSettings) -> Propagation:
    name = str(settings.path_loss)
    model = functools.partial(tr38901_loss_db, model=name, line_of_sight=settings.line_of_sight)
    mast = settings.bs_height_m or _MAST_M[name]
    return Propagation(model, functools.partial(_sigma_db, settings), mast, settings.mt_height_m, _VALID_TO_KM)


MODELS = dict.fromkeys(_MAST_M, _propagation)
