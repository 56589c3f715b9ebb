"""Moving amounts onto the pixels so that their totals are kept."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from nwob.geography.area import Area
from nwob.geography.grid import Grid, centroids_in
from nwob.geography.plane import Plane, Transform, unit_m

Floats = NDArray[np.float64]
Cells = tuple[Floats, Floats, Floats]  # parallelograms: rows of (x, y) for a corner, and for the two sides from it
_CORNERS = ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0))
_SAMPLES_A_PIXEL = 8
_SAMPLES_AT_ONCE = 1 << 20
_MOST_SAMPLES = 30e6
_LARGEST_CELL_M = 5000
_LARGEST_CELL_PIXELS = 200
_MOST_HALVINGS = 30


def from_points(x: Floats, y: Floats, amount: Floats, area: Area, grid: Grid) -> Floats:
    """Each point in the area goes to the nearest pixel."""
    from scipy.spatial import KDTree

    inside = area.holds(x, y)
    x, y, amount = x[inside], y[inside], amount[inside]
    west, _, south, _ = grid.extent
    column = np.clip((x - west) // grid.resolution_m, 0, len(grid.x) - 1).astype(int)
    row = np.clip((y - south) // grid.resolution_m, 0, len(grid.y) - 1).astype(int)
    pixel = grid.paint(np.arange(grid.n_pixels), -1)[row, column]
    if (astray := pixel < 0).any():  # in the area, but in a cell whose centroid is not
        pixel[astray] = KDTree(np.column_stack(grid.centroids)).query(np.column_stack([x, y])[astray])[1]
    return np.bincount(pixel, amount, grid.n_pixels).astype(float)


def from_polygons(polygons: Sequence[tuple[Any, float]], area: Area, grid: Grid) -> Floats:
    """The part of each polygon's amount that lies in the area is shared among the pixels by their overlap with it."""
    raster, half = np.zeros(grid.mask.shape), grid.resolution_m / 2
    slivers = []
    shapely.prepare(area.outline)
    for polygon, amount in polygons:
        if amount == 0 or not area.outline.intersects(polygon):
            continue
        part = polygon if area.outline.contains(polygon) else polygon.intersection(area.outline)
        west, south, east, north = polygon.bounds
        columns = slice(*np.searchsorted(grid.x, [west - half, east + half]))
        rows = slice(*np.searchsorted(grid.y, [south - half, north + half]))
        overlap = _overlap(polygon, grid.x[columns], grid.y[rows], half) * grid.mask[rows, columns]
        share = amount * part.area / polygon.area
        if overlap.any():
            raster[rows, columns] += share * overlap / overlap.sum()
        elif share:
            slivers.append((*part.representative_point().coords[0], share))
    x, y, amounts = np.array(slivers).reshape(-1, 3).T
    return raster[grid.mask] + from_points(x, y, amounts, area, grid)


def _overlap(polygon: Any, x: Floats, y: Floats, half: float) -> Floats:
    """The share of each cell that a polygon covers. Only cells near its boundary need cutting."""
    overlap = centroids_in(polygon, x, y).astype(float)
    row, column = np.nonzero(centroids_in(polygon.boundary.buffer(1.6 * half, quad_segs=3), x, y))
    cells = shapely.box(x[column] - half, y[row] - half, x[column] + half, y[row] + half)
    overlap[row, column] = shapely.area(shapely.intersection(cells, polygon)) / (2 * half) ** 2
    return overlap


def windows_over(grid: Grid, plane: Plane, crs: pyproj.CRS, transform: Any, shape: tuple[int, int]) -> Iterator[Any]:
    """The parts of a raster that lie under the grid: two of them where the grid crosses 180°."""
    from rasterio.windows import Window

    west, east, south, north = grid.extent
    to_raster = pyproj.Transformer.from_crs(plane.crs, crs, always_xy=True)
    left, bottom, right, top = to_raster.transform_bounds(west, south, east, north, densify_pts=50)
    if not np.isfinite([left, bottom, right, top]).all():
        return
    right += 360 * (right < left)
    for turn in (-360, 0, 360) if crs.is_geographic else (0,):
        columns, rows = zip(*(~transform * (x + turn, y) for x in (left, right) for y in (bottom, top)), strict=True)
        first_row, last_row = max(0, math.floor(min(rows)) - 1), min(shape[0], math.ceil(max(rows)) + 1)
        first_column, last_column = max(0, math.floor(min(columns)) - 1), min(shape[1], math.ceil(max(columns)) + 1)
        if first_row < last_row and first_column < last_column:
            yield Window(first_column, first_row, last_column - first_column, last_row - first_row)


def from_raster(
    values: Floats, transform: Any, crs: pyproj.CRS, plane: Plane, grid: Grid, per_km2: bool = False
) -> Floats:
    """A raster's amounts, or its densities, as the amount in each pixel."""
    to_plane = pyproj.Transformer.from_crs(crs, plane.crs, always_xy=True)
    small, transform = _in_small_cells(values, transform, crs)
    row, column = np.nonzero(small)
    amount = small[row, column]
    corners = [
        np.array(to_plane.transform(*(transform * (column + right, row + lower)))).reshape(2, -1)
        for right, lower in _CORNERS
    ]
    return _from_corners(corners, amount * (small.size / values.size if per_km2 else 1), grid, per_km2)


def from_cells(cells: Cells, amount: Floats, to_plane: Transform, grid: Grid, per_km2: bool = False) -> Floats:
    """The same for cells that are listed one by one. `to_plane` takes their coordinates to the grid's."""
    weights, (origin, u, v) = np.zeros(grid.n_pixels), cells
    for _ in range(_MOST_HALVINGS):
        if not len(amount):
            break
        corners = [np.array(to_plane(*(origin + a * u + b * v).T.tolist())) for a, b in _CORNERS]
        with np.errstate(invalid="ignore"):
            side_m = np.maximum(np.hypot(*(corners[1] - corners[0])), np.hypot(*(corners[2] - corners[0])))
            is_large = side_m > min(_LARGEST_CELL_M, _LARGEST_CELL_PIXELS * grid.resolution_m)
            weights += _from_corners([corner[:, ~is_large] for corner in corners], amount[~is_large], grid, per_km2)
            # Only corners are projected, so a large cell is quartered. Its edges may bulge towards the grid.
            near = is_large & _touch(corners, grid, side_m / 4)
        origin = np.concatenate([(origin + (a * u + b * v) / 2)[near] for a, b in _CORNERS])
        u, v = (np.tile(side[near] / 2, (4, 1)) for side in (u, v))
        amount = np.tile(amount[near] / (1 if per_km2 else 4), 4)
    return weights


def _touch(corners: list[Floats], grid: Grid, slack_m: Any = 0.0) -> NDArray[np.bool_]:
    """Which cells have bounds that reach the grid's."""
    west, east, south, north = grid.extent
    low, high = np.min(corners, axis=0) - slack_m, np.max(corners, axis=0) + slack_m
    is_finite = np.isfinite(corners).all(axis=(0, 1))
    return np.asarray(is_finite & (high[0] > west) & (low[0] < east) & (high[1] > south) & (low[1] < north))


def _from_corners(corners: list[Floats], amount: Floats, grid: Grid, per_km2: bool) -> Floats:
    """Each cell is cut into pieces much smaller than a pixel, and each piece is shared among the pixels it overlaps."""
    usable = _touch(corners, grid)
    corners, amount = [corner[:, usable] for corner in corners], amount[usable]
    if per_km2:
        one, other = corners[3] - corners[0], corners[2] - corners[1]  # the diagonals
        amount = amount * np.abs(one[0] * other[1] - one[1] * other[0]) / 2e6
    raster = np.zeros((len(grid.y) + 2, len(grid.x) + 2))  # with a border that takes what lies outside
    if len(amount):
        sides = [np.hypot(*(corner - corners[0])).max() / grid.resolution_m for corner in corners[1:3]]
        sides = [max(side, 1e-9) for side in sides]  # a cell may be too small for its corners to differ
        fineness = min(_SAMPLES_A_PIXEL, max(1.0, math.sqrt(_MOST_SAMPLES / (len(amount) * sides[0] * sides[1]))))
        cuts = [math.ceil(side * fineness) for side in sides]
        size = np.array(sides) / cuts
        for first in range(0, len(amount) * cuts[0] * cuts[1], _SAMPLES_AT_ONCE):
            piece = np.arange(first, min(first + _SAMPLES_AT_ONCE, len(amount) * cuts[0] * cuts[1]))
            cell, down_at, across_at = np.unravel_index(piece, (len(amount), cuts[1], cuts[0]))
            u, v = (across_at + 0.5) / cuts[0], (down_at + 0.5) / cuts[1]
            a, b, c, d = (corner[:, cell] for corner in corners)
            centre = (a * (1 - u) + b * u) * (1 - v) + (c * (1 - u) + d * u) * v
            _spread(raster, centre, size, amount[cell] / (cuts[0] * cuts[1]), grid)
    return raster[1:-1, 1:-1][grid.mask]


def _in_small_cells(values: Floats, transform: Any, crs: pyproj.CRS) -> tuple[Floats, Any]:
    """The same raster with its large cells divided, since only a cell's corners are projected."""
    side_m = max(math.hypot(transform.a, transform.d), math.hypot(transform.b, transform.e)) * unit_m(crs)
    cuts = math.ceil(min(side_m / _LARGEST_CELL_M, math.sqrt(_SAMPLES_AT_ONCE / values.size)))
    if cuts < 2:
        return values, transform
    return np.kron(values, np.full((cuts, cuts), 1 / cuts**2)), transform * transform.scale(1 / cuts)


def _spread(raster: Floats, centre: Floats, size: Floats, amount: Floats, grid: Grid) -> None:
    """Add small boxes, `size` pixels wide and high, to the up to four cells that each overlaps."""
    west, _, south, _ = grid.extent
    low = (centre - [[west], [south]]) / grid.resolution_m - size[:, None] / 2
    first = np.floor(low)
    in_first = np.minimum((first + 1 - low) / size[:, None], 1)
    for right, across in enumerate((in_first[0], 1 - in_first[0])):
        for up, along in enumerate((in_first[1], 1 - in_first[1])):
            column = np.clip(first[0] + right + 1, 0, raster.shape[1] - 1).astype(int)
            row = np.clip(first[1] + up + 1, 0, raster.shape[0] - 1).astype(int)
            np.add.at(raster.ravel(), row * raster.shape[1] + column, amount * across * along)
