"""The small file that `nwob calibrate` writes and `--calibration` reads."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from nwob.errors import InputError
from nwob.sources.formats.documents import read_json
from nwob.sources.formats.files import single_file

FORMAT_VERSION = 1
FILE_NAME = "calibration.json"


class Correction(BaseModel):
    """What to add to a model's loss: `offset_db` + `slope_db_per_decade` × lg(distance / 1 km).

    Outside the measured distances, from `nearest_km` to `farthest_km`, it stays what it is at their end. So the model's
    own slope applies there, and a flat fit cannot stretch a service area without limit.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    offset_db: float = Field(ge=-150, le=150)
    slope_db_per_decade: float = Field(ge=-100, le=100)
    nearest_km: float = Field(gt=0)
    farthest_km: float = Field(gt=0)

    def loss_db(self, distance_km: Any) -> NDArray[np.float64]:
        measured = np.clip(distance_km, self.nearest_km, self.farthest_km)
        return np.asarray(self.offset_db + self.slope_db_per_decade * np.log10(measured))


class Calibration(BaseModel):
    """A correction, with what it was fitted to.

    Attributes:
        model: The settings that decide the model's loss, by name.
        measurements: The name of the drive test's file.
        freq_mhz: The lowest and the highest frequency measured.
        mast_m: The median height of the masts.
        with_sectors: Whether sector patterns were part of the model.
        held_out_rmse_db: The error to expect of the corrected model.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format_version: int = FORMAT_VERSION
    model: dict[str, Any]
    correction: Correction
    measurements: str
    freq_mhz: tuple[float, float]
    mast_m: float = Field(gt=0)
    with_sectors: bool
    held_out_rmse_db: float


def calibration_path(path: Path) -> Path:
    """The file itself, given it or the folder that `nwob calibrate` wrote."""
    return path / FILE_NAME if path.is_dir() else path


def read_calibration(path: Path) -> Calibration:
    path = calibration_path(path)
    document = read_json(single_file(path))
    version = document.get("format_version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path.name} is for a later nwob (format {version}). Upgrade nwob.")
    try:
        return Calibration.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}".removeprefix(": ")
        raise InputError(f"{path.name} is not a calibration ({cause}). Make one with 'nwob calibrate'.") from None
