"""The ground's heights under a frame, and the check that they are known where they matter."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwob.errors import InputError
from nwob.geography.ground import Floats, Frame, Surface
from nwob.settings.terrain import HeightSettings
from nwob.sources.http import Watch
from nwob.sources.terrain import downloads, gaps
from nwob.sources.terrain.mosaic import Cells, mosaic
from nwob.sources.terrain.tiles import corner_name, tiles_at
from nwob.store.environment import MAX_TERRAIN_CELLS

_LOWEST_M, _HIGHEST_M = -500, 9000  # anything else is a fill value
_FOOT_M = 0.3048
_LARGEST_VOID_KM2 = 25
_LARGEST_SLIVER = 0.005
_MOST_ON_VOIDS = 0.5
_MOST_TILES_NAMED = 20
_LOWEST_SHORE_M = 30


@dataclass(frozen=True, eq=False)
class Heights:
    """`surface` has no gap. `kind` says which of its cells were known, and which were filled, as `gaps` tells them."""

    frame: Frame
    surface: Surface
    kind: NDArray[np.uint8]
    digests: dict[str, str]
    notes: list[str]

    def check(self, lon: Floats, lat: Floats, what: str) -> list[str]:
        """Refuse places of which more than a sliver has no ground, and return notes on less. `what` names them."""
        kind = self.kind[self.surface.cells_under(self.frame.directions(lon, lat))]
        if np.mean(kind == gaps.VOID) > _MOST_ON_VOIDS:
            kind = np.where(kind == gaps.VOID, gaps.MISSING, kind)
        lacking, notes = kind == gaps.MISSING, []
        if lacking.any():
            corners = np.unique(np.floor([lat[lacking], lon[lacking]]).astype(int), axis=1).T.tolist()
            names = [corner_name(*corner) for corner in corners]
            tiles = ", ".join(names[:_MOST_TILES_NAMED]) + ", …" * (len(names) > _MOST_TILES_NAMED)
            fact = f"The terrain has no ground under {_percent(lacking)} of {what}"
            if lacking.mean() > _LARGEST_SLIVER:
                raise InputError(f"{fact}. Give --terrain a folder that covers the 1° tile(s) {tiles}, or 'auto'.")
            notes.append(f"{fact}, in {tiles}. That sliver takes the nearest known height.")
        if (kind == gaps.VOID).any():
            notes.append(f"Filled voids of the terrain lie under {_percent(kind == gaps.VOID)} of {what}.")
        return notes


def _percent(flags: NDArray[np.bool_]) -> str:
    return f"{float(f'{100 * flags.mean():.2g}'):g}%"


def _to_metres(raster: Any, cells: Cells) -> None:
    is_fill = np.isin(cells, (-32768, -32767, -9999, 32767, 65535))  # before a scale makes a height of one
    vertical = re.search(r"VERT_CS\[.*", raster.crs.to_wkt())
    in_feet = re.search(r"(?i)\b(ft|ftus|foot|feet)\b", raster.units[0] or (vertical[0] if vertical else ""))
    with np.errstate(over="ignore", invalid="ignore"):
        cells *= raster.scales[0]
        cells += raster.offsets[0]
        cells *= _FOOT_M if in_feet else 1
    cells[is_fill | (cells < _LOWEST_M) | (cells > _HIGHEST_M)] = np.nan


def _flood(surface: Surface, frame: Frame, sea: list[downloads.Corner]) -> None:
    """Set the tiles that are open sea to 0. The mosaic is in degrees, so each is a rectangle of cells."""
    lon, lat = frame.nodes
    to_column, to_row = (
        np.polyfit(at.ravel(), surface.mesh[..., axis].ravel(), 1) for axis, at in enumerate((lon, lat))
    )
    for south, west in sea:
        ends = np.polyval(to_row, [south, south + 1]), np.polyval(to_column, [west, west + 1])
        part = surface.values[tuple(slice(max(0, int(min(at)) - 2), max(0, int(max(at)) + 3)) for at in ends)]
        part[np.isnan(part)] = 0


def _doubts(values: Cells, name: str, dtype: str) -> list[str]:
    if dtype == "uint8":
        return [f"{name} holds bytes, as a picture or land cover does. They are read as heights in metres."]
    if (values == 0).any() and not ((values != 0) & (values < _LOWEST_SHORE_M)).any() and (values > 0).any():
        return [
            f"{name} has cells of 0 m, and no others under {_LOWEST_SHORE_M} m. They count as sea level. "
            "If they stand for no data, say so with 'rio edit-info --nodata 0 FILE'."
        ]
    return []


def read_heights(settings: HeightSettings, frame: Frame, watch: Watch | None = None) -> Heights:
    """The heights under a frame, downloaded first if the settings say `auto`."""
    source, notes = settings.terrain, []
    fetched = downloads.Fetched([source], []) if isinstance(source, Path) else downloads.copernicus(frame, watch)
    with tiles_at(fetched.paths, frame, "--terrain") as tiles:
        # Land cover and hill shading often lie in the same folder.
        wide = [tile for tile in tiles if tile.dtype != "uint8"]
        if wide and (skipped := [tile.file.name for tile in tiles if tile.dtype == "uint8"]):
            notes.append(f"Skipped {', '.join(skipped[:10])}: bytes are classes or a picture, not heights.")
        found = mosaic(wide or tiles, frame, MAX_TERRAIN_CELLS.value, _to_metres, "bilinear")
        digests = {f"terrain: {tile.file.name}": tile.file.digest for tile in found.used}
    values = found.surface.values
    if not found.used:
        return Heights(frame, found.surface, np.full(values.shape, gaps.MISSING, np.uint8), {}, [])
    if fetched.sea:
        _flood(found.surface, frame, fetched.sea)
        notes.append(f"Copernicus has no tile {', '.join(corner_name(*c) for c in fetched.sea)}: taken as open sea.")
    else:
        notes += _doubts(values, found.used[0].file.name, found.used[0].dtype)
    west, south, east, north = frame.bounds
    kind = gaps.classify(values, _LARGEST_VOID_KM2 * 1e6 * values.size / ((east - west) * (north - south)))
    gaps.fill(values, kind)
    if n_voids := np.count_nonzero(kind == gaps.VOID):
        notes.append(f"Filled {n_voids:,} void cell(s) of the terrain in and round the area from their surroundings.")
    notes += [downloads.COPERNICUS_CREDIT] * (not isinstance(source, Path))
    return Heights(frame, found.surface, kind, digests, found.notes + notes)
