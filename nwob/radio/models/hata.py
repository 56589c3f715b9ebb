"""The modified Hata model of Report ITU-R SM.2028."""

import functools
from typing import Any

import numpy as np
from numpy import log10 as lg
from numpy.typing import ArrayLike, NDArray

from nwob.errors import InputError, did_you_mean
from nwob.radio.propagation import MAX_DISTANCE_KM, Propagation
from nwob.settings.radio import PathLossSettings

_PAPER_MAST_M = 10.0
_ENVIRONMENTS = ("urban", "suburban", "open")


def hata_loss_db(
    *,
    freq_mhz: ArrayLike,
    distance_km: ArrayLike,
    bs_height_m: ArrayLike,
    mt_height_m: ArrayLike,
    environment: ArrayLike,
) -> NDArray[np.float64]:
    """The median path loss in dB by the modified Hata model of Report ITU-R SM.2028.

    The loss is that of free space up to 40 m and Hata's formula from 100 m. Between the two it is linear in the
    logarithm of the distance, and it is never below free space. The arguments may be arrays that broadcast together.

    Args:
        freq_mhz: The frequency, from 30 to 3,000 MHz.
        distance_km: The distance along the ground, from 0 to 100 km.
        bs_height_m: The mast's height above the ground. One under 30 m adds 20 lg(30 / height) dB.
        mt_height_m: The terminal's height. Either height counts as 1 m if it is lower.
        environment: "urban", "suburban" or "open".

    A value outside these ranges raises `InputError`.
    """
    f, d, first, second = (np.asarray(v, dtype=float) for v in (freq_mhz, distance_km, bs_height_m, mt_height_m))
    kind = np.asarray(environment)
    _check_ranges(f, d, first, second, kind)
    mast, terminal = np.maximum(1, np.maximum(first, second)), np.maximum(1, np.minimum(first, second))

    def free_space(km: Any) -> Any:
        return 32.4 + 20 * lg(f) + 10 * lg(np.maximum(km**2 + (mast - terminal) ** 2 / 1e6, 1e-30))

    terminal_gain = (1.1 * lg(f) - 0.7) * np.minimum(10, terminal) - (1.56 * lg(f) - 0.8)
    terminal_gain = terminal_gain + np.maximum(0, 20 * lg(terminal / 10))
    low_mast_gain = np.minimum(0, 20 * lg(mast / 30))
    lg_height = lg(np.maximum(30, mast))
    at_1_km = _frequency_term(f) - 13.82 * lg_height - terminal_gain - low_mast_gain - _open_ground_gain(f, kind)
    slope = 44.9 - 6.55 * lg_height

    lg_d = lg(np.maximum(d, 0.04))
    stretched = lg_d
    if np.any(d > 20):
        exponent = 1 + (0.14 + 1.87e-4 * f + 1.07e-3 * mast) * lg(np.maximum(d, 20) / 20) ** 0.8
        stretched = np.where(d > 20, np.abs(lg_d) ** exponent, lg_d)
    at_40_m, at_100_m = free_space(0.04), at_1_km - slope
    between = at_40_m + (lg_d - lg(0.04)) / lg(2.5) * (at_100_m - at_40_m)
    loss = np.where(d >= 0.1, at_1_km + slope * stretched, np.where(d > 0.04, between, -np.inf))
    return np.maximum(loss, free_space(d))


def _frequency_term(f: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.select(
        [f <= 150, f <= 1500, f <= 2000],
        [69.6 + 26.2 * lg(150) - 20 * lg(150 / f), 69.6 + 26.2 * lg(f), 46.3 + 33.9 * lg(f)],
        46.3 + 33.9 * lg(2000) + 10 * lg(f / 2000),
    )


def _open_ground_gain(f: NDArray[np.float64], kind: NDArray[Any]) -> NDArray[np.float64]:
    f = np.clip(f, 150, 2000)
    suburban, open_ground = 2 * lg(f / 28) ** 2 + 5.4, 4.78 * lg(f) ** 2 - 18.33 * lg(f) + 40.94
    return np.where(kind == "suburban", suburban, np.where(kind == "open", open_ground, 0.0))


def _check_ranges(f: Any, d: Any, first: Any, second: Any, kind: Any) -> None:
    if not np.all(valid := (f >= 30) & (f <= 3000)):
        raise InputError(
            f"Hata is defined from 30 to 3,000 MHz, not at {f[~valid].flat[0]:g} MHz. "
            "Leave that band out, or use a TR 38.901 model: --path-loss uma, umi or rma."
        )
    if not np.all((d >= 0) & (d <= MAX_DISTANCE_KM)):
        raise InputError("Hata is defined for distances from 0 to 100 km. Check that distance_km is in kilometres.")
    if not (np.all(first >= 0) and np.all(second >= 0)):
        raise InputError("An antenna height is negative or missing. Give heights in metres above the ground.")
    for name in set(map(str, kind.flat)) - set(_ENVIRONMENTS):
        raise InputError(
            f"{name!r} is not an environment.{did_you_mean(name, _ENVIRONMENTS)} Use urban, suburban or open."
        )


def hata_sigma_db(distance_km: ArrayLike, roof: str = "above", **_: Any) -> NDArray[np.float64]:
    """The standard deviation of shadowing, for paths above or below the roofs."""
    peak = 12.0 if roof == "above" else 17.0
    return np.interp(np.asarray(distance_km, dtype=float), [0.04, 0.1, 0.2, 0.6], [3.5, peak, peak, 9.0])


def _propagation(settings: PathLossSettings) -> Propagation:
    model = functools.partial(hata_loss_db, environment=settings.environment)
    mast = settings.bs_height_m or _PAPER_MAST_M
    return Propagation(model, hata_sigma_db, mast, settings.mt_height_m, MAX_DISTANCE_KM)


MODELS = {"hata": _propagation}
