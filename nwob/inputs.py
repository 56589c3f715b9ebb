"""Everything an experiment reads from files, gathered so that the rest can run on any machine."""

import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse

from nwob import pool as pooling
from nwob.errors import InputError, did_you_mean
from nwob.geography.area import Area, project
from nwob.geography.grid import Grid, centroids_in
from nwob.radio.discs import disc_matrix
from nwob.radio.power import equip
from nwob.radio.propagation import Propagation
from nwob.scenario import FILE_SETTINGS, Scenario, plain_settings, target_gap
from nwob.sources.demand import read_demand
from nwob.sources.files import single_file
from nwob.sources.geocoding import geocode
from nwob.sources.layouts import ReadOptions
from nwob.sources.operators import POLISH_BRANDS, under_represented
from nwob.sources.polygons import read_polygons
from nwob.sources.snapshots import newest_snapshot
from nwob.sources.station_file import Clip
from nwob.sources.stations import Reading, read_source
from nwob.storage import code_digest, digest, file_digest

T = TypeVar("T")
_SHORTEST_DEGREE_M = 110_000


@dataclass(frozen=True, eq=False)
class Inputs:
    """`scenario` is resolved: it names the centre, the data, the mast and the gap that were used."""

    scenario: Scenario
    area: Area
    grid: Grid
    pool: pd.DataFrame
    candidates: pd.DataFrame
    all_operators: list[str]
    demand: NDArray[np.float64] | None
    dead: NDArray[np.bool_] | None
    snapshot: str | None
    digests: dict[str, str]
    rows: dict[str, int]
    notes: list[str]
    read_s: float

    def build_matrix(self) -> sparse.csc_array:
        """Pixels × candidates."""
        return disc_matrix(self.grid, *(self.candidates[name].to_numpy() for name in ("x_m", "y_m", "radius_m")))

    @functools.cached_property
    def geometry_key(self) -> str:
        """Equal for inputs with the same incidence matrix."""
        discs = self.candidates[["x_m", "y_m", "radius_m"]].to_numpy()
        return digest(code_digest(), self.grid.x, self.grid.y, np.packbits(self.grid.mask), discs)

    @functools.cached_property
    def key(self) -> str:
        """Equal for inputs with the same result. It follows the files' content, never their paths or times."""
        settings = {name: value for name, value in plain_settings(self.scenario).items() if name not in FILE_SETTINGS}
        return digest(self.geometry_key, settings, self.snapshot, self.digests, self.notes)


def _surroundings(area: Area, margin_m: float) -> Clip:
    """A quick test that passes every position in the area, and few others."""
    reach = area.reach_m(margin_m) / _SHORTEST_DEGREE_M
    poleward = abs(area.plane.lat) + reach
    across = reach / math.cos(math.radians(poleward)) if poleward < 89 else 180
    centre = area.plane
    return lambda lat, lon: abs(lat - centre.lat) <= reach and abs((lon - centre.lon + 180) % 360 - 180) <= across


class Loader:
    """Loads scenarios, reading each file once however many of them use it."""

    def __init__(self) -> None:
        self._memory: dict[str, Any] = {}

    def _once(self, step: str, scenario: Scenario, settings: str, compute: Callable[[], T]) -> T:
        key = repr((step, [getattr(scenario, name) for name in settings.split()]))
        if key not in self._memory:
            try:
                self._memory[key] = compute()
            except InputError as error:  # remembered too, or a study would read a bad file once a scenario
                self._memory[key] = error
        if isinstance(self._memory[key], InputError):
            raise self._memory[key].with_traceback(None)
        return self._memory[key]

    _AREA = "city centre area label size_km"
    _DATA = "data bands optional_bands columns encoding assume_band radio_bands"

    def locate(self, scenario: Scenario) -> tuple[Area, list[str]]:
        return self._once("area", scenario, self._AREA, lambda: _locate(scenario))

    def check_data(self, scenario: Scenario) -> None:
        if not scenario.station_counts and not (path := self._data(scenario)).is_dir():
            single_file(path)

    def check(self, scenario: Scenario) -> None:
        """Find the mistakes that show without reading the stations, before any server is started for them."""
        self._grid(scenario)
        self.check_data(scenario)

    def _grid(self, scenario: Scenario) -> Grid:
        area, _ = self.locate(scenario)
        return self._once(
            "grid", scenario, f"{self._AREA} resolution_m", lambda: Grid.over(area, scenario.resolution_m)
        )

    def read(self, scenario: Scenario) -> Reading | None:
        """The station data, or None where the scenario gives counts in its place."""
        if scenario.station_counts:
            return None
        area, _ = self.locate(scenario)

        def read() -> Reading:
            options = ReadOptions.of(scenario)
            clip = _surroundings(area, scenario.margin_m)
            return read_source(self._data(scenario), scenario.bands, scenario.optional_bands, options, clip)

        first_area, reading = self._once("read", scenario, self._DATA, lambda: ((area, scenario.margin_m), read()))
        if reading.is_clipped and first_area != (area, scenario.margin_m):
            return self._once("read", scenario, f"{self._DATA} {self._AREA} margin_m", read)
        return reading

    def _data(self, scenario: Scenario) -> Path:
        return scenario.data or self._once("newest", scenario, "", lambda: newest_snapshot().path)

    def _pool(
        self, scenario: Scenario, area: Area, reading: Reading | None
    ) -> tuple[pd.DataFrame, list[str], list[str]]:
        """The pool, every operator in the data, and notes."""
        notes: list[str] = []
        if reading is None:
            means = pooling.means_from_counts(scenario)
            known = {operator for operator, _ in means}
        else:
            settings = f"{self._DATA} {self._AREA} margin_m"
            pool = self._once(
                "clip", scenario, settings, lambda: pooling.clip(reading.stations, area, scenario.margin_m)
            )
            pooling.require_stations(pool, reading, area, scenario)
            means = self._once("means", scenario, settings, lambda: pooling.means_of(pool))
            known = self._once("operators", scenario, settings, lambda: set(reading.stations.operator.unique()))
        counts: dict[str, float] = {}
        for (operator, _), (count, _) in means.items():
            counts[operator] = counts.get(operator, 0) + count
        chosen = pooling.choose_operators(scenario.operators, known, counts, area) or list(counts)
        is_polish = reading.is_register if reading else known <= set(POLISH_BRANDS)
        notes += under_represented(counts, is_polish and bool(known & set(POLISH_BRANDS)), f"in {area.name}")
        if scenario.deployment == "real":
            pool = pool[pool.operator.isin(chosen)].reset_index(drop=True)
        else:
            if reading and (pool[["cost", "height_m", "eirp_dbm"]].notna().any().any() or (pool.must != "").any()):
                notes.append("Random stations take the scenario's cost, height and EIRP, not the file's.")
            pool = pooling.random_deployment({k: mean for k, mean in means.items() if k[0] in chosen}, area, scenario)
        bands = {band for _, band in means} | {*scenario.bands, *scenario.optional_bands}
        for band in scenario.band_thresholds_dbm.keys() - bands:
            raise InputError(f"band_thresholds_dbm names {band}, which is not pooled.{did_you_mean(band, bands)}")
        pool = pooling.mark_musts(pool, scenario)
        return pool.assign(site=pool.groupby(["lat", "lon"]).ngroup()), sorted(known), notes

    def load(self, scenario: Scenario) -> Inputs:
        started = time.perf_counter()
        on_grid = f"{self._AREA} resolution_m"
        area, area_notes = self.locate(scenario)
        grid = self._grid(scenario)
        reading = self.read(scenario)
        pooled = f"{self._DATA} {self._AREA} margin_m station_counts operators deployment seed keep drop"
        pool, all_operators, pool_notes = self._once(
            "pool", scenario, f"{pooled} band_thresholds_dbm", lambda: self._pool(scenario, area, reading)
        )
        radio = "power power_classes_dbm micro_spacing_m threshold_dbm band_thresholds_dbm path_loss environment"
        pool, candidates = self._once(
            "equip", scenario, f"{pooled} {radio} line_of_sight bs_height_m mt_height_m", lambda: equip(pool, scenario)
        )
        demand, demand_notes = self._once(
            "demand", scenario, f"{on_grid} demand demand_column demand_crs", lambda: _demand(scenario, area, grid)
        )
        dead, dead_notes = self._once("dead", scenario, f"{on_grid} dead_zones", lambda: _dead(scenario, area, grid))
        notes = [*area_notes, *(reading.account.warnings() if reading else []), *pool_notes, *demand_notes, *dead_notes]
        propagation = Propagation.of(scenario)
        if candidates.radius_m.max() > 999.9 * propagation.valid_to_km:
            notes.append(
                f"Service areas reach {candidates.radius_m.max() / 1000:.1f} km, and the path-loss model is made for "
                f"{propagation.valid_to_km:g} km at most."
            )
        digests = dict(reading.digests) if reading else {}
        for name in ("area", "demand", "dead_zones"):
            if path := getattr(scenario, name):
                digests[f"{name}: {path.name}"] = self._once(
                    "digest", scenario, name, functools.partial(file_digest, path)
                )
        resolved = scenario.replace(
            city=None,
            centre=None if scenario.area else (area.plane.lat, area.plane.lon),
            label=area.name,
            data=self._data(scenario) if reading else None,
            operators=sorted(pool.operator.unique())
            if scenario.operators and scenario.deployment == "real"
            else scenario.operators,
            bs_height_m=propagation.bs_height_m,
            gap=scenario.gap if scenario.frontier else target_gap(scenario),
        )
        return Inputs(
            scenario=resolved,
            area=area,
            grid=grid,
            pool=pool,
            candidates=candidates,
            all_operators=all_operators,
            demand=demand,
            dead=dead,
            snapshot=reading.snapshot if reading else None,
            digests=digests,
            rows=reading.account.counts() if reading else {},
            notes=notes,
            read_s=time.perf_counter() - started,
        )


def _locate(scenario: Scenario) -> tuple[Area, list[str]]:
    if scenario.area:
        polygons = read_polygons(scenario.area)
        return Area.from_polygons(scenario.label or scenario.area.stem, polygons.shapes), polygons.notes
    if scenario.centre:
        lat, lon = scenario.centre
        return Area.rectangle(scenario.label or f"{lat}, {lon}", lat, lon, scenario.size_km), []
    place = geocode(scenario.city or "")
    area = Area.rectangle(scenario.label or place.name, place.lat, place.lon, scenario.size_km)
    return area, [place.note] if place.note else []


def _demand(scenario: Scenario, area: Area, grid: Grid) -> tuple[NDArray[np.float64] | None, list[str]]:
    if scenario.demand is None:
        return None, []
    return read_demand(scenario, area, grid)


def _dead(scenario: Scenario, area: Area, grid: Grid) -> tuple[NDArray[np.bool_] | None, list[str]]:
    if scenario.dead_zones is None:
        return None, []
    polygons = read_polygons(scenario.dead_zones)
    zones = shapely.union_all([project(polygon, area.plane) for polygon in polygons.shapes])
    dead = centroids_in(zones, grid.x, grid.y)[grid.mask]
    if dead.all():
        raise InputError(f"The dead zones take up all of {area.name}, so nothing is left to cover. Make them smaller.")
    empty = [] if dead.any() else [f"The dead zones hold no pixel of {area.name}. Check their coordinates."]
    return dead, polygons.notes + empty
