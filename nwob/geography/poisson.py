"""Random deployments: a Poisson point process for each operator and band."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from nwob.geography.area import Area

_BATCH = 4096


def poisson_positions(
    area: Area, margin_m: float, mean_count: float, seed: int, operator: str, band: str
) -> NDArray[np.float64]:
    """(x, y) rows, uniform over the area and its margin, from a stream that only this operator and band use."""
    name = hashlib.sha256(f"{operator}\0{band}".encode()).digest()
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    stream = np.random.RandomState(np.random.PCG64([seed, int.from_bytes(name[:16], "big")]))
    count = stream.poisson(mean_count)
    west, south, east, north = area.outline.bounds
    low, high = (west - margin_m, south - margin_m), (east + margin_m, north + margin_m)
    batches, found = [np.empty((0, 2))], 0
    while found < count:
        points = stream.uniform(low, high, (_BATCH, 2))
        batches.append(points[area.holds(points[:, 0], points[:, 1], margin_m)])
        found += len(batches[-1])
    return np.concatenate(batches)[:count]
