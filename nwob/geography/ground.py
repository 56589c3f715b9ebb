"""The ground and its clutter round an area, held in memory on the cells that their files have.

Terrain paths are great circles on a sphere. So a place is a direction from the Earth's centre, and a raster is reached
through the gnomonic map, on which great circles are straight: a coarse mesh over that map says which cell lies where.
Compiled code can then sample a raster of any coordinate system without resampling it.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nwob.errors import InputError
from nwob.geography.plane import Plane
from nwob.store.files import digest

Floats = NDArray[np.float64]
EARTH_KM = 6371.0
_BORDER_M = 3000
_FINEST_MESH_M = 100
_MOST_MESH_STEPS = 500
_FARTHEST_M = 3e6
_HIGHEST_LATITUDE = 80


class Surface(NamedTuple):
    """Heights in metres on a raster's cells.

    Attributes:
        values: Rows × columns.
        mesh: For each node, from the south-west, the column and row there. Whole numbers are cells' centres.
        west, south, step: The mesh on the gnomonic map, in Earth radii.
    """

    values: NDArray[np.float32]
    mesh: Floats
    west: float
    south: float
    step: float

    @classmethod
    def level(cls, height_m: float) -> "Surface":
        """One height everywhere."""
        return cls(np.full((1, 1), height_m, np.float32), np.zeros((2, 2, 2)), 0.0, 0.0, 1.0)

    def _places(self, directions: Floats) -> list[Floats]:
        """The row and the column of each of `Frame.directions`."""
        from scipy.ndimage import map_coordinates

        east, north, up = directions.T
        nodes = (north / up - self.south) / self.step, (east / up - self.west) / self.step
        return [map_coordinates(self.mesh[..., axis], nodes, order=1, mode="nearest") for axis in (1, 0)]

    def cells_under(self, directions: Floats) -> tuple[NDArray[np.int64], ...]:
        """The row and the column of the cell nearest to each of `Frame.directions`."""
        places = zip(self._places(directions), self.values.shape, strict=True)
        return tuple(np.rint(at).clip(0, size - 1).astype(int) for at, size in places)

    def heights_at(self, directions: Floats) -> Floats:
        """Bilinear between the cells' centres."""
        from scipy.ndimage import map_coordinates

        return np.asarray(map_coordinates(self.values, self._places(directions), float, order=1, mode="nearest"))


@dataclass(frozen=True)
class Frame:
    """A part of the globe, given by its west, south, east and north edges in metres on a plane."""

    plane: Plane
    bounds: tuple[float, float, float, float]

    @classmethod
    def round(cls, plane: Plane, bounds: tuple[float, float, float, float], margin_m: float = 0.0) -> "Frame":
        """These bounds and their margin, with a border wide enough to show whether a gap in the data ends."""
        (west, south, east, north), more = bounds, margin_m + _BORDER_M
        return cls(plane, (west - more, south - more, east + more, north + more))

    def __post_init__(self) -> None:
        if max(map(abs, self.bounds)) > _FARTHEST_M or abs(self.plane.lat) > _HIGHEST_LATITUDE:
            raise InputError(
                f"Terrain can be used up to {_HIGHEST_LATITUDE}° of latitude, and within {_FARTHEST_M / 1000:,.0f} km "
                "of the area's centre. Check the coordinates, or use a smaller area."
            )

    @functools.cached_property
    def axes(self) -> Floats:
        """East, north and up at the plane's centre, as rows."""
        lat, lon = math.radians(self.plane.lat), math.radians(self.plane.lon)
        east = np.array([-math.sin(lon), math.cos(lon), 0])
        up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
        return np.array([east, np.cross(up, east), up])

    def directions(self, lon: Any, lat: Any) -> Floats:
        """Each position as a row of length 1, along `axes`."""
        lon, lat = np.radians(lon), np.radians(lat)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]) @ self.axes.T

    @functools.cached_property
    def _mesh_axes(self) -> tuple[Floats, Floats, float]:
        west, south, east, north = self.bounds
        x, y = np.meshgrid(np.linspace(west, east, 9), np.linspace(south, north, 9))
        directions = self.directions(*self.plane.to_lonlat(x.ravel(), y.ravel()))
        on_map = directions[:, :2] / directions[:, 2:]
        low, span = on_map.min(axis=0), np.ptp(on_map, axis=0)
        step = max(_FINEST_MESH_M / 1000 / EARTH_KM, float(span.max()) / _MOST_MESH_STEPS)
        across, along = (low[axis] + step * np.arange(math.ceil(span[axis] / step) + 1) for axis in (0, 1))
        return across, along, step

    @functools.cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """The longitude and latitude of each node of the mesh. Longitudes run on past 180° rather than jump."""
        across, along = np.meshgrid(*self._mesh_axes[:2])
        x, y, z = np.moveaxis(np.dstack([across, along, np.ones_like(across)]) @ self.axes, -1, 0)
        lon = self.plane.lon + (np.degrees(np.arctan2(y, x)) - self.plane.lon + 180) % 360 - 180
        return lon, np.degrees(np.arctan2(z, np.hypot(x, y)))

    def surface(self, values: NDArray[np.float32], column: Floats, row: Floats) -> Surface:
        """A raster, given the column and the row at each of the `nodes`."""
        across, along, step = self._mesh_axes
        return Surface(values, np.dstack([column, row]), float(across[0]), float(along[0]), step)


@dataclass(frozen=True, eq=False)
class Ground:
    """The heights of the ground above the sea, and of the clutter above the ground. Neither has a gap."""

    frame: Frame
    heights: Surface
    clutter: Surface

    @functools.cached_property
    def key(self) -> str:
        """Equal for the same ground."""
        return digest(self.frame.plane.lat, self.frame.plane.lon, *self.heights, *self.clutter)
