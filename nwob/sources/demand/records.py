"""What tables and layers are read into, before anything is put on the pixels."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nwob.geography.regridding import Floats


@dataclass(frozen=True)
class Records:
    """The weighted places of one sheet or layer.

    Attributes:
        file_name: The file that they come from.
        title: Their sheet or layer.
        column: The name of their weights.
        given: Every weight that was read, near the area or not.
        crs: The coordinate system of `points`, or None for WGS84.
        points: Rows of x, y and weight.
        side: Where the points are the south-west corners of coded cells, the side of each.
        polygons: For each one near the area: the part that is near, on its plane; that part's share; and the weight.
        repeats: How many polygons are an earlier one again.
        has_xy: Whether the columns are called x and y, which leaves open which is which.
        is_whole: Whether all was read, rather than only what is near the area.
    """

    file_name: str
    title: str
    column: str
    given: Floats
    crs: str | None
    points: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    side: Floats | None = None
    polygons: list[tuple[Any, float, float]] = field(default_factory=list)
    repeats: int = 0
    has_xy: bool = False
    is_whole: bool = True

    @functools.cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least x and y of `points`, and the greatest."""
        return self.points[:, :2].min(axis=0), self.points[:, :2].max(axis=0)
