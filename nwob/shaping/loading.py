"""From a scenario to its inputs: the area, the pool, the demand and the dead zones."""

import math
import time
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from nwob.errors import InputError, did_you_mean
from nwob.geography.area import Area
from nwob.geography.grid import Grid, centroids_in
from nwob.radio.models import choose_propagation
from nwob.radio.power import equip
from nwob.radio.propagation import Propagation
from nwob.radio.signals import Signals
from nwob.settings.area import Place
from nwob.settings.bands import normalise_band
from nwob.settings.data import Deployment, FileOptions, Source
from nwob.settings.goal import Demand, Musts
from nwob.settings.plan import Sites, has_traffic
from nwob.settings.radio import PathLossSettings, Power, Reception
from nwob.settings.scenario import FILE_SETTINGS, Scenario, target_gap
from nwob.shaping import lte
from nwob.shaping import pool as pooling
from nwob.shaping.capacity import with_capacities
from nwob.shaping.inputs import Inputs
from nwob.shaping.memo import Memo
from nwob.shaping.sites import with_sites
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


def _area(place: Place) -> tuple[Area, list[str]]:
    if place.area:
        polygons = read_polygons(place.area, "--area")
        return Area.from_polygons(place.label or place.area.stem, polygons.shapes), polygons.notes
    if place.centre:
        lat, lon = place.centre
        return Area.rectangle(place.label or f"{lat}, {lon}", lat, lon, place.size_km), []
    town = geocode(place.city or "")
    return Area.rectangle(place.label or town.name, town.lat, town.lon, place.size_km), [town.note] if town.note else []


def _data_path(data: Path | None) -> Path:
    path = data or newest_snapshot().path
    if not path.is_dir():
        single_file(path)
    return path


def _read(path: Path, source: Source, options: FileOptions, area: Area, margin_m: float) -> Reading:
    clip = _surroundings(area, margin_m)
    return read_source(path, source.bands, source.optional_bands, ReadOptions.of(options), clip)


def _equipped(
    pool: pd.DataFrame, power: Power, reception: Reception, propagation: Propagation, grid: Grid
) -> tuple[pd.DataFrame, Signals, list[str]]:
    pool, candidates = equip(pool, power, reception, propagation)
    reach_km, valid_to_km = candidates.radius_m.max() / 1000, propagation.valid_to_km
    too_far = f"Service areas reach {reach_km:.1f} km; the path-loss model is made for {valid_to_km:g} km at most."
    return pool, Signals(grid, candidates, propagation), [too_far] if reach_km > 0.9999 * valid_to_km else []


def _dead_pixels(path: Path | None, area: Area, grid: Grid) -> tuple[NDArray[np.bool_] | None, list[str]]:
    if path is None:
        return None, []
    polygons = read_polygons(path, "--dead-zones")
    zones = shapely.union_all([area.project_near(polygon)[0] for polygon in polygons.shapes])
    dead = centroids_in(zones, grid.x, grid.y)[grid.mask]
    if dead.all():
        raise InputError(f"The dead zones take up all of {area.name}, so nothing is left to cover. Shrink them.")
    empty = [] if dead.any() else [f"The dead zones hold no pixel of {area.name}. Check their coordinates."]
    return dead, polygons.notes + empty


class Loader:
    """Loads scenarios, reading each file once however many of them use it.

    Each step gets only the groups of settings that it needs, and is repeated only when one of those differs.
    """

    def __init__(self) -> None:
        self._once = Memo()
        self._whole_readings: dict[str, Reading] = {}

    def data_path(self, scenario: Scenario) -> Path | None:
        """Where the stations are read from: None if the scenario gives counts in place of data."""
        return None if scenario.station_counts else self._once(_data_path, scenario.data)

    def check(self, scenario: Scenario) -> None:
        """Find the mistakes that show without reading the stations, before any server is started for them."""
        area, _ = self._once(_area, Place.of(scenario))
        self._once(Grid.over, area, scenario.resolution_m)
        self.data_path(scenario)

    def _with_named_bands(self, scenario: Scenario) -> Scenario:
        """The scenario with the bands that `lte` stands for in its data."""
        if "lte" not in scenario.bands:
            return scenario
        if path := self.data_path(scenario):
            found = lte.in_data(path, lambda: cast(Reading, self.read(scenario.replace(bands="all"))))
        else:
            counted = [normalise_band(key.rpartition(":")[2]) for key in scenario.station_counts]
            found = lte.among(counted, False, "station_counts")
        return scenario.replace(bands=[*found, *(band for band in scenario.bands if band != "lte")])

    def read(self, scenario: Scenario) -> Reading | None:
        """The scenario's stations, not yet clipped to its area. Only a streamed file is read anew for each area."""
        if (path := self.data_path(scenario)) is None:
            return None
        source, options = Source.of(self._with_named_bands(scenario)), FileOptions.of(scenario)
        if (key := repr((path, source.bands, source.optional_bands, options))) in self._whole_readings:
            return self._whole_readings[key]
        area, _ = self._once(_area, Place.of(scenario))
        reading = self._once(_read, path, source, options, area, scenario.margin_m)
        if not reading.is_clipped:
            self._whole_readings[key] = reading
        return reading

    def _supply(self, scenario: Scenario, area: Area, reading: Reading | None) -> pooling.Supply:
        if reading:
            return self._once(pooling.supply_in, area, scenario.margin_m, reading, Place.of(scenario))
        return self._once(
            pooling.supply_from_counts, area, scenario.margin_m, Source.of(scenario), Deployment.of(scenario)
        )

    def load(self, scenario: Scenario) -> Inputs:
        """Read everything that the scenario names."""
        started, once = time.perf_counter(), self._once
        scenario = self._with_named_bands(scenario)
        area, area_notes = once(_area, Place.of(scenario))
        grid, reading = once(Grid.over, area, scenario.resolution_m), self.read(scenario)
        supply = self._supply(scenario, area, reading)
        bands = pooling.pooled_bands(supply, scenario)
        for band in sorted(scenario.band_thresholds_dbm.keys() - bands):
            raise InputError(f"band_thresholds_dbm names {band}, which is not pooled.{did_you_mean(band, bands)}")
        drawn, pool_notes = once(pooling.draw_pool, supply, Deployment.of(scenario), Musts.of(scenario))
        drawn, site_notes = once(with_sites, drawn, Sites.of(scenario), has_traffic(scenario))
        if has_traffic(scenario):
            drawn = with_capacities(drawn, scenario, supply.all_operators, bands)
        propagation = once(choose_propagation, PathLossSettings.of(scenario))
        pool, signals, reach_notes = once(
            _equipped, drawn, Power.of(scenario), Reception.of(scenario), propagation, grid
        )
        demand, demand_notes = None, list[str]()
        if scenario.demand:
            demand, demand_notes = once(read_demand, Demand.of(scenario), FileOptions.of(scenario), area, grid)
        dead, dead_notes = once(_dead_pixels, scenario.dead_zones, area, grid)
        paths = {name: path for name in FILE_SETTINGS if name != "data" and (path := getattr(scenario, name))}
        digests = {f"{name}: {path.name}": once(file_digest, path) for name, path in paths.items()}
        read_notes = reading.account.warnings() if reading else []
        resolved = scenario.replace(
            city=None,
            centre=None if scenario.area else (area.plane.lat, area.plane.lon),
            label=area.name,
            data=self.data_path(scenario),
            operators=pooling.choose_operators(supply, scenario.operators),
            bs_height_m=propagation.bs_height_m,
            gap=scenario.gap if scenario.frontier else target_gap(scenario),
        )
        return Inputs(
            scenario=resolved,
            area=area,
            pool=pool,
            signals=signals,
            all_operators=supply.all_operators,
            demand=demand,
            dead=dead,
            snapshot=reading.snapshot if reading else None,
            digests=(reading.digests if reading else {}) | digests,
            rows=reading.account.counts() if reading else {},
            notes=[
                *area_notes,
                *read_notes,
                *supply.notes(),
                *pool_notes,
                *site_notes,
                *reach_notes,
                *demand_notes,
                *dead_notes,
            ],
            read_s=time.perf_counter() - started,
        )
