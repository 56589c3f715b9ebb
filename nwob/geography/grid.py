"""The pixels of an area."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from nwob.errors import InputError
from nwob.geography.area import Area
from nwob.store.environment import MAX_PIXELS

_COARSER = "Use a larger --resolution-m or a smaller area"


@dataclass(frozen=True)
class Grid:
    """A raster of centroids `x` by `y`. The pixels are its cells where `mask` holds, numbered row by row."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    mask: NDArray[np.bool_]
    resolution_m: float

    @classmethod
    def over(cls, area: Area, resolution_m: float) -> "Grid":
        west, south, east, north = area.outline.bounds
        box = (east - west) / resolution_m * ((north - south) / resolution_m)
        longest = max(east - west, north - south) / resolution_m
        MAX_PIXELS.check(max(box, longest), f"The grid over {area.name} at {resolution_m:g} m", _COARSER)
        if area.is_rectangle:
            x, y = (_centred_axis(side, resolution_m) for side in (east - west, north - south))
            grid = cls(x, y, np.ones((len(y), len(x)), bool), resolution_m)
        else:
            x, y = _lattice_axis(west, east, resolution_m), _lattice_axis(south, north, resolution_m)
            grid = cls(x, y, centroids_in(area.outline, x, y), resolution_m)
        if grid.n_pixels == 0:
            raise InputError(f"{area.name} holds no pixel of {resolution_m:g} m. Use a smaller --resolution-m.")
        return grid

    @property
    def n_pixels(self) -> int:
        return int(np.count_nonzero(self.mask))

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north edges."""
        half = self.resolution_m / 2
        return self.x[0] - half, self.x[-1] + half, self.y[0] - half, self.y[-1] + half

    @functools.cached_property
    def centroids(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each pixel's x and y, in metres."""
        shape = self.mask.shape
        return np.broadcast_to(self.x, shape)[self.mask], np.broadcast_to(self.y[:, None], shape)[self.mask]

    def paint(self, values: NDArray[Any], outside: Any) -> NDArray[Any]:
        """One value a pixel, laid out as the raster."""
        raster = np.full(self.mask.shape, outside, dtype=values.dtype)
        raster[self.mask] = values
        return raster

    def within(self, pixels: NDArray[np.integer]) -> "Grid":
        """Some of the pixels, on the smallest raster that holds them."""
        x, y = (axis[pixels] for axis in self.centroids)
        column, row = np.searchsorted(self.x, x), np.searchsorted(self.y, y)
        mask = np.zeros((np.ptp(row) + 1, np.ptp(column) + 1), bool)
        mask[row - row.min(), column - column.min()] = True
        return Grid(self.x[column.min() : column.max() + 1], self.y[row.min() : row.max() + 1], mask, self.resolution_m)

    def thinned(self, step: int) -> "Grid":
        """Every so-many-th row and column, as pixels that much larger."""
        return Grid(self.x[::step], self.y[::step], self.mask[::step, ::step], step * self.resolution_m)

    def shape_of(self, pixels: NDArray[np.integer]) -> Any:
        """The ground that some pixels take up, as a Shapely multipolygon."""
        from rasterio import Affine, features

        if not len(pixels):
            return shapely.MultiPolygon()
        side, (x, y) = self.resolution_m, (axis[pixels] for axis in self.centroids)
        column, row = (np.rint((axis - axis.min()) / side).astype(int) for axis in (x, y))
        window = np.zeros((row.max() + 1, column.max() + 1), np.uint8)
        window[row, column] = 1
        to_plane = Affine(side, 0, x.min() - side / 2, 0, side, y.min() - side / 2)
        shapes = features.shapes(window, mask=window > 0, transform=to_plane)
        return shapely.MultiPolygon([(shape["coordinates"][0], shape["coordinates"][1:]) for shape, _ in shapes])

    def rings_round(self, pixels: NDArray[np.integer]) -> list[NDArray[np.float64]]:
        """The closed rings, of (x, y) rows, that bound some pixels: their outer edges and their holes."""
        return list(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(self.shape_of(pixels)))))


def _centred_axis(side_m: float, resolution_m: float) -> NDArray[np.float64]:
    count = math.floor(round(side_m / resolution_m, 9) + 0.5)
    return (np.arange(count) - (count - 1) / 2) * resolution_m


def _lattice_axis(low: float, high: float, resolution_m: float) -> NDArray[np.float64]:
    return (np.arange(math.floor(low / resolution_m), math.ceil(high / resolution_m)) + 0.5) * resolution_m


def centroids_in(outline: Any, x: NDArray[np.float64], y: NDArray[np.float64], block: int = 64) -> NDArray[np.bool_]:
    """Which centroids lie inside an outline. Only the blocks that its boundary crosses are tested point by point."""
    shapely.prepare(outline)
    inside = np.zeros((len(y), len(x)), bool)
    for row in range(0, len(y), block):
        for column in range(0, len(x), block):
            ys, xs = y[row : row + block], x[column : column + block]
            box = shapely.box(xs[0] - 1, ys[0] - 1, xs[-1] + 1, ys[-1] + 1)
            if outline.intersects(box):
                whole = outline.contains_properly(box)
                found = whole or shapely.contains_xy(outline, xs[None, :], ys[:, None])
                inside[row : row + block, column : column + block] = found
    return inside
