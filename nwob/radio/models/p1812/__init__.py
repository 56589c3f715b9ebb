"""Recommendation ITU-R P.1812-8: the loss along terrain profiles.

`geometry.survey` boils a profile down to a `Path`, which no frequency enters, and `losses.loss_db` turns a `Path` into
decibels for one band. Both are compiled, allocate nothing and check nothing. `profile.p1812_loss_db` is their public
face for one profile, and `tracing.Tracer` runs them on profiles that `_sampling` draws from the ground.

Numbers in brackets are the Recommendation's equations, as Py1812's validation logs cite them.
"""

from typing import Any

import numpy as np

from nwob.errors import InputError
from nwob.radio.models.hata import hata_sigma_db
from nwob.radio.propagation import Propagation
from nwob.settings.radio import PathLossSettings

_MAST_M = 30.0
_VALID_TO_KM = 3000.0
_MOST_FOCUSING_DB = 4.5  # what (10) gains over free space at 1% of the time


def _least_loss_db(*, freq_mhz: Any, distance_km: Any, bs_height_m: Any, mt_height_m: Any) -> Any:
    """What no path of this length loses less than, whatever its ground. It also checks the model's ranges."""
    mhz = np.asarray(freq_mhz)
    if not np.all(valid := (mhz >= 30) & (mhz <= 6000)):
        raise InputError(
            f"P.1812 is defined from 30 to 6,000 MHz, not at {mhz[~valid].flat[0]:g} MHz. Leave that band out."
        )
    if (lowest := min(np.min(bs_height_m), np.min(mt_height_m))) < 1:
        raise InputError(f"P.1812 needs antennas at least 1 m above the ground, not {lowest:g} m. Check the heights.")
    return 32.4 + 20 * np.log10(mhz * distance_km) - _MOST_FOCUSING_DB


def _propagation(settings: PathLossSettings) -> Propagation:
    # The Recommendation's own σ is the spread within a pixel, which is far less than the model's error.
    return Propagation(
        _least_loss_db, hata_sigma_db, settings.bs_height_m or _MAST_M, settings.mt_height_m, _VALID_TO_KM
    )


MODELS = {"p1812": _propagation}
