"""P.1812 for one profile from Python: the checks that the compiled code leaves to its caller."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nwob.errors import InputError, did_you_mean
from nwob.radio.models.p1812 import geometry, losses

_ZONES = {"inland": geometry.INLAND, "coastal": geometry.COASTAL, "sea": geometry.SEA}
_POLARISATIONS = ("vertical", "horizontal")
_LEAST_STEP_KM = 1e-6


def p1812_loss_db(
    *,
    freq_mhz: float,
    distance_km: ArrayLike,
    ground_m: ArrayLike,
    clutter_m: ArrayLike,
    bs_height_m: float,
    mt_height_m: float,
    time_percent: float = 50,
    latitude: float,
    delta_n: float = 37,
    n0: float = 321,
    location_percent: float = 50,
    location_sigma_db: float | None = None,
    resolution_m: float = 100,
    zone: str | Sequence[str] | NDArray[Any] = "inland",
    bs_coast_km: float | None = None,
    mt_coast_km: float | None = None,
    polarisation: str = "vertical",
) -> float:
    """The basic transmission loss in dB along one terrain profile, by Recommendation ITU-R P.1812-8, equation (69).

    It blends line of sight (10), diffraction (39), troposcatter (44) and ducting (46), for a terminal outdoors.
    `ground_m`, `clutter_m` and `zone` each take one value for every point of `distance_km`, or one for them all.

    Args:
        freq_mhz: The frequency, from 30 to 6,000 MHz.
        distance_km: Each point's distance from the mast: at least three, rising from 0 in steps that may differ. The
            last is the terminal's, up to 3,000 km. The Recommendation starts at 0.25 km; a shorter path, down to 1 m,
            is extrapolated.
        ground_m: The ground's height above sea level, from -500 to 9,000 m.
        clutter_m: The height of buildings or trees above the ground, from 0 to 1,000 m. The last point before the
            terminal acts as a wall, so with clutter a finer profile loses several dB more.
        bs_height_m: The mast's height above the ground, from 1 to 3,000 m.
        mt_height_m: The terminal's height above the ground, from 1 to 3,000 m.
        time_percent: The loss stays at or below the result for this share of an average year, from 1 to 50.
        latitude: That of the path's middle, from -80 to 80 degrees. It sets how often ducts form (5).
        delta_n: How fast refractivity falls through the lowest kilometre of air, from 0 to 150 N-units/km (7a).
        n0: The refractivity at sea level, from 200 to 500 N-units. This default and that of `delta_n` suit Poland.
        location_percent: The loss stays at or below the result at this share of places round the terminal, from 1 to
            99. It has its full effect on a terminal within the last point's clutter, and none on one that is 10 m above
            that clutter or at sea.
        location_sigma_db: The standard deviation of the loss between those places, from 0 to 50 dB. With None it is
            (0.52 + 0.024 f) w^0.28, where f is in GHz and w is `resolution_m`.
        resolution_m: The side of the square that holds those places, from 1 to 100,000 m. It serves only that formula.
        zone: "inland", "coastal" for low land near the sea, or "sea".
        bs_coast_km: How far the path runs from the mast before it meets the sea, from 0. With None it is measured on
            `zone`. It counts only within 5 km, and on a path that is at least three-quarters sea.
        mt_coast_km: The same, from the terminal.
        polarisation: "vertical" or "horizontal".

    A value outside these ranges raises `InputError`. The first call after installing compiles for some seconds.
    """
    mhz = _number("freq_mhz", freq_mhz, 30, 6000)
    km = _distances(distance_km)
    ground = _heights("ground_m", ground_m, km, -500, 9000)
    clutter = _heights("clutter_m", clutter_m, km, 0, 1000)
    bs, mt = _number("bs_height_m", bs_height_m, 1, 3000), _number("mt_height_m", mt_height_m, 1, 3000)
    conditions = geometry.Conditions(
        time_percent=_number("time_percent", time_percent, 1, 50),
        location_percent=_number("location_percent", location_percent, 1, 99),
        latitude=_number("latitude", latitude, -80, 80),
        delta_n=_number("delta_n", delta_n, 0, 150),
        n0=_number("n0", n0, 200, 500),
    )
    side_m = _number("resolution_m", resolution_m, 1, 100_000)
    if location_sigma_db is None:
        sigma_db = losses.square_sigma_db(mhz, side_m)
    else:
        sigma_db = _number("location_sigma_db", location_sigma_db, 0, 50)
    _check_word("polarisation", str(polarisation), _POLARISATIONS)
    zones = geometry.measure_zones(km, _zone_codes(zone, km), len(km))
    if bs_coast_km is not None:
        zones = zones._replace(bs_coast_km=_number("bs_coast_km", bs_coast_km, 0, np.inf))
    if mt_coast_km is not None:
        zones = zones._replace(mt_coast_km=_number("mt_coast_km", mt_coast_km, 0, np.inf))
    path = geometry.survey(km, ground, clutter, len(km), bs, mt, conditions, zones)
    return float(losses.loss_db(path, mhz, polarisation == "vertical", sigma_db))


def _floats(name: str, value: Any) -> NDArray[np.float64]:
    """A fresh array, so that Numba meets one layout and compiles once. A masked value becomes NaN."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not numeric: {error}.") from None


def _number(name: str, value: Any, low: float, high: float) -> float:
    number = _floats(name, value)
    if number.ndim:
        raise InputError(f"{name} takes one number, not an array. Call p1812_loss_db once for each value.")
    if not low <= number <= high:
        span = f"from {low:,} to {high:,}" if high < np.inf else f"of {low} or more"
        raise InputError(f"P.1812 needs {name} {span}, not {value}.")
    return float(number)


def _distances(value: ArrayLike) -> NDArray[np.float64]:
    km = _floats("distance_km", value)
    if km.ndim != 1 or len(km) < 3:
        raise InputError(
            "distance_km must list the points of one profile, at least three: the mast, the ground between, and the "
            "terminal. For level ground, give numpy.linspace(0, length_km, points)."
        )
    if not np.isfinite(km).all():
        raise InputError(f"distance_km is missing or infinite at point {np.isfinite(km).argmin()}.")
    if km[0] != 0:
        raise InputError(f"distance_km must start at 0, where the mast stands, not at {km[0]:g}.")
    if (stalled := np.flatnonzero(np.diff(km) < _LEAST_STEP_KM)).size:
        i = stalled[0]
        raise InputError(
            f"distance_km must rise by 1 mm or more a point, not from {km[i]:g} to {km[i + 1]:g} at point {i + 1}."
        )
    if not 0.001 <= km[-1] <= 3000:
        raise InputError(
            f"P.1812 needs a path from 1 m to 3,000 km, not {km[-1]:g} km. Check that distance_km is in kilometres."
        )
    return km


def _along(name: str, values: NDArray[Any], km: NDArray[np.float64]) -> NDArray[Any]:
    if values.shape not in ((), km.shape):
        raise InputError(
            f"{name} has the shape {values.shape}, but distance_km has {len(km)} points. "
            "Give one value for each point, or one for them all."
        )
    return np.full(km.shape, values)


def _heights(name: str, value: ArrayLike, km: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
    metres = _along(name, _floats(name, value), km)
    if not np.all(valid := (metres >= low) & (metres <= high)):
        i = valid.argmin()
        raise InputError(
            f"P.1812 needs {name} from {low:,} to {high:,}, not {metres[i]:g} at {km[i]:g} km. "
            "Give heights in metres, and fill any void."
        )
    return metres


def _zone_codes(zone: Any, km: NDArray[np.float64]) -> NDArray[np.int8]:
    names = [str(name) for name in _along("zone", np.array(zone, dtype=object), km)]
    for name in dict.fromkeys(names):
        _check_word("zone", name, tuple(_ZONES))
    return np.array([_ZONES[name] for name in names], dtype=np.int8)


def _check_word(name: str, word: str, choices: tuple[str, ...]) -> None:
    if word not in choices:
        raise InputError(
            f"{word!r} is not a {name}.{did_you_mean(word, choices)} Use {', '.join(choices[:-1])} or {choices[-1]}."
        )
