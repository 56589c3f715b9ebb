"""Settings that ask for analyses of a shaped network, and their assumptions."""

import functools
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nwob.settings.group import Ascending, AsList, AsMapping, Decibels, Group, Lowered, Names, Positive, refuse, setting
from nwob.settings.radio import ReceivedDbm

_setting = functools.partial(setting, "Analyses")
EarthModel = Annotated[tuple[Positive, Positive, Positive, Positive, Annotated[float, Field(ge=0)]], AsList]


class Sharing(Group):
    """Whether to work out who gains, whose the traffic is, and who shares already."""

    sharing: bool = _setting(False, "Work out what each coalition of operators saves.")
    market_shares: Annotated[dict[str, Annotated[float, Field(ge=0, le=1e12)]], AsMapping] = _setting(
        {}, "Sharing: each operator's part of the traffic, in any unit. Default: by capacity.", "OPERATOR=N,…"
    )
    already_sharing: Names = _setting(
        ("Orange+T-Mobile",), "Sharing: the operators whose joint saving is not new, as A+B,C+D, or none.", "LIST"
    )


class Growth(Group):
    """Which multiples of the traffic to plan for, and how soon they come."""

    growth: Annotated[tuple[Annotated[float, Field(ge=0.01, le=1000)], ...], AsList, Ascending] = _setting(
        (), "Plan for these multiples of the traffic too, nested, and put the closures in waves.", "LIST", max_length=20
    )
    growth_rate: float | None = _setting(None, "Growth: the traffic's rise in a year, as 0.2 for 20%.", ge=0.001, le=3)

    @model_validator(mode="after")
    def _check_growth(self) -> Self:
        refuse(
            (self.growth_rate and not self.growth, "growth_rate dates the levels of growth. Give some: --growth 1,1.5.")
        )
        return self


class Frontier(Group):
    """Whether to trace cost against coverage, and at which levels."""

    frontier: bool = _setting(False, "Trace cost against coverage.")
    frontier_levels: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], AsList, Ascending] = _setting(
        (0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 1.0),
        "The coverage levels of the frontier.",
        "LIST",
        min_length=1,
        max_length=200,
    )


class Audit(Group):
    """Whether to audit the network, and the noise, interference and shadowing to assume."""

    audit: bool = _setting(False, "Check SINR, shadowing and site failure, before and after.")
    noise_dbm: ReceivedDbm = _setting(-100.0, "Audit: the noise floor (5 MHz, 7 dB noise figure).")
    reuse_factor: float = _setting(1.0, "Audit: interference is divided by this.", ge=1)
    min_sinr_db: Decibels = _setting(0.0, "Audit: the least usable SINR.")
    roof: Annotated[Literal["above", "below"], Lowered] = _setting(
        "above", "Audit: Hata's shadowing for paths above or below the roofs."
    )
    shadowing_db: float | None = _setting(None, "Audit: one shadowing σ in place of the model's.", gt=0)


class Energy(Group):
    """How long unselected stations sleep, and the power that stations draw."""

    sleep_hours: float | None = _setting(
        None, "Estimate the energy saved if unselected stations sleep this long a day.", gt=0, le=24
    )
    load: float = _setting(0.1, "Energy: a station's load in those hours.", ge=0, le=1)
    earth_macro: EarthModel = _setting(
        (6, 20, 130, 4.7, 75), "Energy: a macro's EARTH parameters, in watts.", "N,PMAX,P0,SLOPE,PSLEEP"
    )
    earth_micro: EarthModel = _setting(
        (2, 6.3, 56, 2.6, 39), "Energy: a micro's EARTH parameters, in watts.", "N,PMAX,P0,SLOPE,PSLEEP"
    )


class AnalysisSettings(Energy, Audit, Frontier, Sharing, Growth):
    """Every setting that is shown under Analyses."""
