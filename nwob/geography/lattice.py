"""Finding out whether points are the centres of a grid's cells, and what those cells are.

A grid that was laid out in one coordinate system and saved in another is regular only locally. So the points are taken
block by block, and each block has its own basis: the two steps whose whole multiples lead from a point to the others.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwob.geography.plane import Transform
from nwob.geography.regridding import Cells, Floats

FEWEST_POINTS = 9
_NEIGHBOURS = 12
_LARGEST_BLOCK = 2000  # points
_WIDEST_BLOCK = 120  # steps
_LONGEST_STEP = 3  # in cells. Longer ones show the basis's own error more than the points'.
_TOLERANCE = 0.15  # of a cell, for coordinates that were rounded
Indices = NDArray[np.intp]


def find_lattice(points: Floats) -> list[tuple[Indices, Floats]] | None:
    """Blocks of the indices of distinct (x, y) rows, each with a basis as two rows. None if there is no lattice."""
    from scipy.spatial import KDTree

    if len(points) < FEWEST_POINTS:
        return None
    tree, sure, unsure, n_unsure = KDTree(points), [], [], 0
    for block, steps in _blocks(np.arange(len(points)), points, tree):
        if (basis := _basis(steps)) is not None:
            sure.append((block, basis))
        else:
            unsure.append((block, steps))
            if (n_unsure := n_unsure + len(block)) > len(points) / 2:
                return None
    # Where few cells are inhabited, the nearest block that shows the lattice speaks for them.
    middles, borrowed, misfits = np.array([points[block].mean(axis=0) for block, _ in sure]), [], 0
    for block, steps in unsure:
        basis = sure[int(np.hypot(*(middles - points[block].mean(axis=0)).T).argmin())][1]
        borrowed.append((block, basis))
        misfits += 0 if _fits(steps, basis) else len(block)
    return sure + borrowed if misfits <= len(points) / 10 else None


def _blocks(block: Indices, points: Floats, tree: Any) -> Iterator[tuple[Indices, Floats]]:
    """Compact groups of points, each with the steps from every point to its nearest neighbours."""
    own = points[block]
    extent = np.ptp(own, axis=0)
    if len(block) <= _LARGEST_BLOCK:
        distance, neighbour = tree.query(own, min(_NEIGHBOURS + 1, len(points)))
        if len(block) < 4 * FEWEST_POINTS or extent.max() <= _WIDEST_BLOCK * np.median(distance[:, 1]):
            yield block, points[neighbour[:, 1:]] - own[:, None]
            return
    along = own[:, extent.argmax()]
    is_low = along - along.min() < extent.max() / 2
    yield from _blocks(block[is_low], points, tree)
    yield from _blocks(block[~is_low], points, tree)


def _basis(steps: Floats) -> Floats | None:
    """The basis that the steps show beyond doubt: all of them fit it, and most points have a neighbour next door."""
    if len(steps) < FEWEST_POINTS or (first := _shortest_common(steps, np.ones(steps.shape[:2], bool))) is None:
        return None
    second = _shortest_common(steps, np.abs(steps @ [first[1], -first[0]]) > 0.5 * (first @ first))
    if second is None:
        return None
    multiples = np.rint(steps @ np.linalg.inv([first, second]))
    is_next = np.abs(multiples).max(axis=2) == 1
    if is_next.any(axis=1).mean() < 0.5:
        return None
    basis, _, rank, _ = np.linalg.lstsq(multiples[is_next], steps[is_next])
    return basis if rank == 2 and _fits(steps, basis) else None


def _shortest_common(steps: Floats, allowed: NDArray[np.bool_]) -> Floats | None:
    """The shortest allowed step that a tenth of the points can take, averaged over those that are like it."""
    lengths = np.where(allowed, np.hypot(steps[..., 0], steps[..., 1]), np.inf)
    shortest = lengths.min(axis=1)
    point = np.argsort(shortest)[len(shortest) // 10]
    if not 0 < shortest[point] < np.inf:
        return None
    step, every = steps[point, lengths[point].argmin()], steps[allowed]
    return np.asarray(every[np.hypot(*(every - step).T) < 2 * _TOLERANCE * shortest[point]].mean(axis=0))


def _fits(steps: Floats, basis: Floats) -> bool:
    multiples = steps.reshape(-1, 2) @ np.linalg.pinv(basis)
    multiples = multiples[np.abs(multiples).max(axis=1) < _LONGEST_STEP + 0.5]
    is_whole = (np.abs(multiples - np.rint(multiples)).max(axis=1) <= _TOLERANCE) & np.rint(multiples).any(axis=1)
    return bool(is_whole.sum() >= 0.98 * len(multiples))


def on_ground(vectors: Floats, at: Floats, to_plane: Transform) -> Floats:
    """Short rows of (x, y) that start at a point, in metres."""
    ends = np.array(to_plane(*np.vstack([at, at + vectors / 100]).T.tolist())).T
    return np.asarray(100 * (ends[1:] - ends[0]))


def cell_of(basis: Floats, at: Floats, to_plane: Transform) -> tuple[Cells, str]:
    """The cell of a lattice near a point, as equal parallelograms round (0, 0), and in words."""
    ground = on_ground(basis, at, to_plane)
    # A grid that runs along its own axes has rectangles there, however they lean on the ground.
    is_upright = (np.abs(basis).min(axis=1) < 0.02 * np.abs(basis).max(axis=1)).all()
    (u, v), (one, other) = basis, ground
    while not is_upright:  # Lagrange's reduction, to the two steps that are shortest on the ground
        if one @ one > other @ other:
            u, v, one, other = v, u, other, one
        if not abs(ratio := one @ other / (one @ one)) > 0.51:
            break
        v, other = v - round(ratio) * u, other - round(ratio) * one
    lengths = np.hypot(*one), np.hypot(*other)
    if is_upright or not abs(one @ other) > 0.25 * lengths[0] * lengths[1]:
        sides = " × ".join(f"{length:,.0f}" for length in sorted(lengths))
        return (np.array([-(u + v) / 2]), np.array([u]), np.array([v])), f"cells of about {sides} m"
    v = -v if one @ other > 0 else v
    corners = np.array([2 * u + v, v - u, -u - 2 * v]) / 3  # every other one of a hexagon's
    return (np.zeros((3, 2)), corners, np.roll(corners, 1, axis=0)), f"hexagons about {lengths[0]:,.0f} m apart"
