"""Which pixels lie in which discs, in time and memory proportional to the answer."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nwob.geography.grid import Grid
from nwob.store.environment import MAX_ENTRIES

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_CHORDS_AT_ONCE = 200_000
_UNIT_CIRCLE = np.column_stack([turn(np.linspace(0, 2 * np.pi, 65)) for turn in (np.cos, np.sin)])
SMALLER = "Use a larger --resolution-m, fewer --bands or a higher --threshold-dbm"


def _ranges(first: Ints, length: Ints) -> Ints:
    """first[0], first[0] + 1, … and so on for each range, end to end."""
    return np.repeat(first - (np.cumsum(length) - length), length) + np.arange(length.sum())


def _chords(
    grid: Grid, before: NDArray[np.int32], x: Floats, y: Floats, radius: Floats
) -> Iterator[tuple[Ints, Ints, Ints]]:
    """(disc, first pixel, pixel count) for each grid row that a disc crosses. A chord's pixels are consecutive."""
    first_row = np.searchsorted(grid.y, y - radius, "left")
    n_rows = np.maximum(np.searchsorted(grid.y, y + radius, "right") - first_row, 0)
    batch_of_disc = np.cumsum(n_rows) // _CHORDS_AT_ONCE
    for discs in np.split(np.arange(len(x)), np.flatnonzero(np.diff(batch_of_disc)) + 1):
        disc, row = np.repeat(discs, n_rows[discs]), _ranges(first_row[discs], n_rows[discs])
        half = np.sqrt(np.maximum(radius[disc] ** 2 - (grid.y[row] - y[disc]) ** 2, 0))
        start = before[row * len(grid.x) + np.searchsorted(grid.x, x[disc] - half, "left")]
        stop = before[row * len(grid.x) + np.searchsorted(grid.x, x[disc] + half, "right")]
        yield disc, start.astype(np.int64), (stop - start).astype(np.int64)


def disc_matrix(grid: Grid, x: Floats, y: Floats, radius: Floats) -> sparse.csc_array:
    """Pixels × discs, 1 where a pixel's centroid is within the disc."""
    pixels_before = np.zeros(grid.mask.size + 1, np.int32)
    np.cumsum(grid.mask.ravel(), dtype=np.int32, out=pixels_before[1:])
    counts = np.zeros(len(x), np.int64)
    for disc, _, length in _chords(grid, pixels_before, x, y, radius):
        counts += np.bincount(disc, length, len(x)).astype(np.int64)
        MAX_ENTRIES.check(counts.sum(), "The incidence matrix, counted so far", SMALLER)
    indices, filled = np.empty(counts.sum(), np.int32), 0
    for _, start, length in _chords(grid, pixels_before, x, y, radius):
        pixels = _ranges(start, length)
        indices[filled : filled + len(pixels)] = pixels
        filled += len(pixels)
    return from_ragged(indices, counts, grid.n_pixels)


def from_ragged(indices: NDArray[np.int32], counts: NDArray[np.integer], n_rows: int) -> sparse.csc_array:
    """The 0/1 matrix whose column j has the next counts[j] of `indices` as its rows."""
    indptr = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32 if len(indices) < 2**31 else np.int64)
    return sparse.csc_array((np.ones(len(indices), np.int8), indices, indptr), shape=(n_rows, len(counts)))


def circle(x: float, y: float, radius: float) -> Floats:
    """A disc's edge, as a closed ring of (x, y) rows."""
    return np.array([x, y]) + radius * _UNIT_CIRCLE
