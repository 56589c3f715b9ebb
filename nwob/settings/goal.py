"""Settings for what the shaped network must achieve."""

import functools
from typing import Self

from pydantic import model_validator

from nwob.settings.group import File, Group, Names, refuse, setting
from nwob.settings.plan import PlanSettings

_setting = functools.partial(setting, "Goal")


class Budget(Group):
    """How much may be left uncovered: nothing, by default."""

    alpha: float = _setting(1.0, "Service reliability α, in (0, 1]. 1 is full shaping.", gt=0, le=1)
    p_idle: float | None = _setting(None, "The chance that a pixel asks for no service.", ge=0, lt=1)
    min_coverage: float | None = _setting(None, "Cover this share of the coverable demand.", gt=0, le=1)

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        refuse(
            (self.alpha < 1 and self.p_idle is None, "An alpha below 1 needs p_idle, such as --p-idle 0.99."),
            (
                self.alpha < 1 and self.min_coverage is not None,
                "alpha and min_coverage are two definitions of partial shaping. Give one of them.",
            ),
        )
        return self


def may_miss_pixels(budget: Budget) -> bool:
    """Whether this is partial shaping, by either of its two definitions."""
    return budget.alpha < 1 or budget.min_coverage is not None


class Reach(Group):
    """Whether every pixel must be within reach, and of how many sites."""

    strict: bool = _setting(False, "Uncoverable pixels make the problem infeasible.")
    redundancy: int = _setting(1, "Reach each pixel from this many sites, or all that can.", ge=1, le=100)


class Demand(Group):
    """The file that says how much each part of the area matters."""

    demand: File | None = _setting(None, "Demand: CSV points, GeoJSON polygons or a GeoTIFF.", "FILE")
    demand_column: str | None = _setting(None, "The column or property that holds the demand.", "NAME")
    demand_crs: str | None = _setting(None, "The demand's coordinate system, if its file names none.", "CRS")

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        refuse(
            (
                self.demand is None and bool(self.demand_column or self.demand_crs),
                "demand_column and demand_crs describe a demand file. Give one with demand.",
            )
        )
        return self


class Exemptions(Group):
    """The parts of the area that need no coverage."""

    dead_zones: File | None = _setting(None, "GeoJSON polygons that need no coverage.", "FILE")


class Musts(Group):
    """The stations about which the solver has no choice."""

    keep: Names = _setting((), "Stations that must stay: OPERATOR, BAND, OPERATOR:BAND or id:LABEL.", "LIST")
    drop: Names = _setting((), "Stations that must go, named as for keep.", "LIST")


class GoalSettings(PlanSettings, Musts, Exemptions, Demand, Reach, Budget):
    """Every setting that is shown under Goal or Plan. The modules of `shaping.goals` turn them into a problem."""
