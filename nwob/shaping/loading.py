"""From a scenario to its inputs: the area, the pool, the demand and the dead zones."""

import functools
import math
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from nwob.errors import InputError
from nwob.geography.area import Area, project
from nwob.geography.grid import Grid, centroids_in
from nwob.radio.power import equip
from nwob.radio.propagation import Propagation
from nwob.settings.scenario import FILE_SETTINGS, Scenario, target_gap
from nwob.shaping import pool as pooling
from nwob.shaping.inputs import Inputs
from nwob.shaping.memo import remembered
from nwob.sources.demand import read_demand
from nwob.sources.formats.files import single_file
from nwob.sources.geocoding import geocode
from nwob.sources.polygons import read_polygons
from nwob.sources.stations.layouts import ReadOptions
from nwob.sources.stations.reading import Reading, read_source
from nwob.sources.stations.snapshots import newest_snapshot
from nwob.sources.stations.station_file import Clip
from nwob.store.files import file_digest

_SHORTEST_DEGREE_M = 110_000


def _surroundings(area: Area, margin_m: float) -> Clip:
    """A quick test that passes every position in the area, and few others."""
    reach = area.reach_m(margin_m) / _SHORTEST_DEGREE_M
    poleward = abs(area.plane.lat) + reach
    across = reach / math.cos(math.radians(poleward)) if poleward < 89 else 180
    centre = area.plane
    return lambda lat, lon: abs(lat - centre.lat) <= reach and abs((lon - centre.lon + 180) % 360 - 180) <= across


class Loader:
    """Loads scenarios, reading each file once however many of them use it. Most steps return notes too."""

    @remembered
    def _area(self, scenario: Scenario) -> tuple[Area, list[str]]:
        if scenario.area:
            polygons = read_polygons(scenario.area)
            return Area.from_polygons(scenario.label or scenario.area.stem, polygons.shapes), polygons.notes
        if scenario.centre:
            lat, lon = scenario.centre
            return Area.rectangle(scenario.label or f"{lat}, {lon}", lat, lon, scenario.size_km), []
        place = geocode(scenario.city or "")
        area = Area.rectangle(scenario.label or place.name, place.lat, place.lon, scenario.size_km)
        return area, [place.note] if place.note else []

    @remembered
    def _grid(self, scenario: Scenario) -> Grid:
        return Grid.over(self._area(scenario)[0], scenario.resolution_m)

    @remembered
    def data_path(self, scenario: Scenario) -> Path | None:
        """None where the scenario gives counts in place of data."""
        if scenario.station_counts:
            return None
        path = scenario.data or newest_snapshot().path
        if not path.is_dir():
            single_file(path)
        return path

    def check(self, scenario: Scenario) -> None:
        """Find the mistakes that show without reading the stations, before any server is started for them."""
        self._grid(scenario)
        self.data_path(scenario)

    @remembered
    def read(self, scenario: Scenario) -> Reading | None:
        if (path := self.data_path(scenario)) is None:
            return None
        # Only a streamed file asks for the area, so any other is read once for all areas.
        nearby = functools.cache(lambda: _surroundings(self._area(scenario)[0], scenario.margin_m))
        options = ReadOptions.of(scenario)
        return read_source(path, scenario.bands, scenario.optional_bands, options, lambda *place: nearby()(*place))

    @remembered
    def _supply(self, scenario: Scenario) -> pooling.Supply:
        area, reading = self._area(scenario)[0], self.read(scenario)
        return pooling.supply_in(area, reading, scenario) if reading else pooling.supply_from_counts(area, scenario)

    @remembered
    def _equipped(self, scenario: Scenario) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
        pool, notes = pooling.draw_pool(self._supply(scenario), scenario)
        pool, candidates = equip(pool, scenario)
        reach_km, valid_to_km = candidates.radius_m.max() / 1000, Propagation.of(scenario).valid_to_km
        if reach_km > 0.9999 * valid_to_km:
            notes.append(
                f"Service areas reach {reach_km:.1f} km; the path-loss model is made for {valid_to_km:g} km at most."
            )
        return pool, candidates, notes

    @remembered
    def _demand(self, scenario: Scenario) -> tuple[NDArray[np.float64] | None, list[str]]:
        return read_demand(scenario, self._area(scenario)[0], self._grid(scenario)) if scenario.demand else (None, [])

    @remembered
    def _dead(self, scenario: Scenario) -> tuple[NDArray[np.bool_] | None, list[str]]:
        if scenario.dead_zones is None:
            return None, []
        area, grid, polygons = self._area(scenario)[0], self._grid(scenario), read_polygons(scenario.dead_zones)
        zones = shapely.union_all([project(polygon, area.plane) for polygon in polygons.shapes])
        dead = centroids_in(zones, grid.x, grid.y)[grid.mask]
        if dead.all():
            raise InputError(f"The dead zones take up all of {area.name}, so nothing is left to cover. Shrink them.")
        empty = [] if dead.any() else [f"The dead zones hold no pixel of {area.name}. Check their coordinates."]
        return dead, polygons.notes + empty

    @remembered
    def _other_digests(self, scenario: Scenario) -> dict[str, str]:
        paths = {name: getattr(scenario, name) for name in FILE_SETTINGS if name != "data"}
        return {f"{name}: {path.name}": file_digest(path) for name, path in paths.items() if path}

    def load(self, scenario: Scenario) -> Inputs:
        started = time.perf_counter()
        (area, area_notes), grid, reading = self._area(scenario), self._grid(scenario), self.read(scenario)
        supply = self._supply(scenario)
        pool, candidates, pool_notes = self._equipped(scenario)
        (demand, demand_notes), (dead, dead_notes) = self._demand(scenario), self._dead(scenario)
        read_notes = reading.account.warnings() if reading else []
        resolved = scenario.replace(
            city=None,
            centre=None if scenario.area else (area.plane.lat, area.plane.lon),
            label=area.name,
            data=self.data_path(scenario),
            operators=pooling.choose_operators(supply, scenario.operators),
            bs_height_m=Propagation.of(scenario).bs_height_m,
            gap=scenario.gap if scenario.frontier else target_gap(scenario),
        )
        return Inputs(
            scenario=resolved,
            area=area,
            grid=grid,
            pool=pool,
            candidates=candidates,
            all_operators=supply.all_operators,
            demand=demand,
            dead=dead,
            snapshot=reading.snapshot if reading else None,
            digests=(reading.digests if reading else {}) | self._other_digests(scenario),
            rows=reading.account.counts() if reading else {},
            notes=[*area_notes, *read_notes, *supply.notes(), *pool_notes, *demand_notes, *dead_notes],
            read_s=time.perf_counter() - started,
        )
