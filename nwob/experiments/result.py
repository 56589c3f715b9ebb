"""What an experiment found."""

import dataclasses
import enum
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nwob.cover.supervision import Status
from nwob.geography.area import Area
from nwob.geography.grid import Grid
from nwob.radio.signals import Signals
from nwob.settings.scenario import Scenario, plain_settings

if TYPE_CHECKING:
    import xarray as xr

    from nwob.shaping.question import Known

FORMAT_VERSION = 1
CUT_SHORT = ("time_limit", "interrupted")


class Pixel(enum.IntEnum):
    OUTSIDE = 0
    COVERED = 1
    MISSED = 2
    UNCOVERABLE = 3
    DEAD_ZONE = 4


@dataclass(frozen=True, eq=False)
class Detail:
    """What maps and related experiments need of a result. Not part of the public interface."""

    area: Area
    signals: Signals
    pixels: NDArray[np.uint8]
    rasters: dict[str, NDArray[Any]]
    all_operators: list[str]
    metrics: dict[str, float]
    known: "Known | None"
    builds_on: list[dict[str, Any]]

    @property
    def grid(self) -> Grid:
        return self.signals.grid

    @property
    def running_before(self) -> NDArray[np.int64]:
        """The transmitters of `signals` that make the whole pool."""
        return np.flatnonzero(self.signals.transmitters.is_baseline)

    @property
    def running_after(self) -> NDArray[np.int64]:
        """The transmitters of `signals` that make the shaped network."""
        return self.known.cover.selected if self.known else np.empty(0, np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The answer to a scenario. Where `status` is `infeasible`, the numbers that need a cover are None."""

    status: Status
    cost: float | None
    bound: float | None
    gap: float | None
    baseline_cost: float
    efficiency: float | None
    site_efficiency: float | None
    n_stations: int
    n_selected: int
    n_sites: int
    n_selected_sites: int
    n_pixels: int
    n_uncoverable: int
    n_uncovered: int
    n_dead: int
    n_entries: int
    coverable_share: float
    coverage: float
    density_per_km2: float
    snapshot: str | None
    timings: dict[str, float] = field(repr=False)
    rows: dict[str, int] = field(repr=False)
    digests: dict[str, str] = field(repr=False)
    notes: list[str] = field(repr=False)
    analyses: dict[str, Any] = field(repr=False)
    scenario: Scenario = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    _detail: Detail = field(repr=False)

    @property
    def selected(self) -> pd.DataFrame:
        """The stations that stay on."""
        return self.stations[self.stations.selected]

    def to_dict(self) -> dict[str, Any]:
        """What `nwob solve --json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "city": self.scenario.label,
            **scalars(self),
            "selected": self.selected[["operator", "band", "lat", "lon", "eirp_dbm", "cost", "id"]].to_dict("records"),
            **{name: getattr(self, name) for name in ("timings", "rows", "digests", "notes")},
            **self.analyses,
            "scenario": plain_settings(self.scenario),
        }

    def to_xarray(self) -> "xr.Dataset":
        """The state of each pixel, and the audit's maps if there are any, as a georeferenced raster."""
        from nwob.report.exports import coverage_dataset

        return coverage_dataset(self)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the report, the figures and the exports into a folder."""
        from nwob.report.folder import write_solve

        write_solve(self, Path(folder))


def scalars(result: Result) -> dict[str, Any]:
    return {item.name: getattr(result, item.name) for item in dataclasses.fields(result) if item.repr}


def metrics(result: Result) -> dict[str, float]:
    """Every number that describes a result, by the name it has in tables and in MLflow."""
    own = {name: value for name, value in scalars(result).items() if isinstance(value, int | float)}
    return own | result.timings | result._detail.metrics
