"""Settings that decide each station's signal, and how strong it must be."""

import functools
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from nwob.settings.bands import normalise_band
from nwob.settings.group import Ascending, AsList, AsMapping, Decibels, File, Group, Lowered, refuse, setting

_setting = functools.partial(setting, "Radio")


def _not_above_a_milliwatt(dbm: float) -> float:
    if dbm > 0:
        raise ValueError(f"no terminal receives that much, so its minus sign is missing. Did you mean -{dbm:g}?")
    return dbm


ReceivedDbm = Annotated[Decibels, AfterValidator(_not_above_a_milliwatt)]


class Power(Group):
    """The powers at which stations may radiate, and how each station gets one."""

    power: Annotated[Literal["homogeneous", "heterogeneous", "optimised"], Lowered] = _setting(
        "homogeneous", "All at the top class, lowest class where dense, or the solver's choice."
    )
    power_classes_dbm: Annotated[tuple[Annotated[float, Field(ge=-30, le=100)], ...], AsList, Ascending] = _setting(
        (38.0, 45.0), "The EIRP classes.", "LIST", min_length=1, max_length=16
    )
    micro_spacing_m: float = _setting(500.0, "Heterogeneous power: a nearer neighbour makes a micro.", ge=0)


class Reception(Group):
    """The weakest signal that a terminal can use."""

    threshold_dbm: ReceivedDbm = _setting(-95.0, "The weakest signal that counts as coverage.")
    band_thresholds_dbm: Annotated[dict[str, ReceivedDbm], AsMapping] = _setting(
        {}, "Thresholds for single bands.", "BAND=DBM,…"
    )

    @field_validator("band_thresholds_dbm")
    @classmethod
    def _normalise_threshold_bands(cls, thresholds: dict[str, float]) -> dict[str, float]:
        return {normalise_band(band): value for band, value in thresholds.items()}


class PathLossSettings(Group):
    """The path-loss model, its options, and the heights of both antennas."""

    path_loss: Annotated[Literal["hata", "uma", "umi", "rma", "p1812"], Lowered] | Callable[..., Any] = _setting(
        "hata", "Modified Hata, a model of 3GPP TR 38.901, or ITU-R P.1812 over terrain.", "hata|uma|umi|rma|p1812"
    )
    environment: Annotated[Literal["urban", "suburban", "open"], Lowered] = _setting("urban", "Hata's environment.")
    line_of_sight: bool = _setting(False, "Use the line-of-sight form of a TR 38.901 model.")
    bs_height_m: float | None = _setting(
        None, "Mast height. Default: 10 for Hata and UMi, 25 for UMa, 30 for P.1812, 35 for RMa.", gt=0, le=1000
    )
    mt_height_m: float = _setting(1.5, "Terminal height.", gt=0, le=1000)

    @model_validator(mode="after")
    def _check_path_loss(self) -> Self:
        refuse(
            (
                self.path_loss in ("uma", "umi", "rma") and self.environment != "urban",
                "environment belongs to Hata. With TR 38.901, choose uma, umi or rma as path_loss and leave it out.",
            ),
            (
                self.path_loss == "p1812" and self.environment != "urban",
                "environment belongs to Hata. With P.1812, describe the area by --clutter-m or --land-cover.",
            ),
            (
                self.line_of_sight and self.path_loss not in ("uma", "umi", "rma"),
                "line_of_sight belongs to the TR 38.901 models. Set path_loss to uma, umi or rma.",
            ),
        )
        return self


class Antennas(Group):
    """The pattern of a sector, for stations whose file gives azimuths or tilts. The defaults are 3GPP TR 36.814's."""

    antennas: Annotated[Literal["sectors", "omni"], Lowered] = _setting(
        "sectors", "Use the azimuths and tilts that the station file has, or ignore them."
    )
    beamwidth_deg: float = _setting(70.0, "A sector's horizontal width between its 3 dB points.", ge=1, le=360)
    vertical_beamwidth_deg: float = _setting(10.0, "The same, vertically.", ge=1, le=180)


class RadioSettings(Antennas, PathLossSettings, Reception, Power):
    """Every setting that is shown under Radio."""

    calibration: File | None = _setting(None, "Correct the model by a file from 'nwob calibrate'.", "FILE")
