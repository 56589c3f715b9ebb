"""What each transmitter delivers at each pixel. Incidence, SINR, the audit and the maps all ask here."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from nwob.geography.grid import Grid
from nwob.radio.discs import circle, disc_matrix, from_ragged
from nwob.radio.propagation import MAX_DISTANCE_KM, Propagation
from nwob.store.files import code_digest, digest

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
_LINKS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Signals:
    """The signals of some transmitters over a grid. Pixels and transmitters are named by their numbers.

    Attributes:
        grid: The pixels. A signal is the median at a pixel's centre.
        transmitters: One row each, with `x_m`, `y_m`, `freq_mhz`, `height_m`, `eirp_dbm`, `threshold_dbm`, and
            `radius_m`, beyond which its signal is under its threshold whatever the direction.
        propagation: The path-loss model.
    """

    grid: Grid
    transmitters: pd.DataFrame
    propagation: Propagation

    @functools.cached_property
    def _columns(self) -> dict[str, Floats]:
        return {name: values.to_numpy() for name, values in self.transmitters.items()}

    def _discs(self) -> tuple[Floats, Floats, Floats]:
        return self._columns["x_m"], self._columns["y_m"], self._columns["radius_m"]

    @functools.cached_property
    def key(self) -> str:
        """Equal for signals with the same incidence matrix."""
        grid, extra = self.grid, self.propagation.extra_loss
        beyond_discs = (extra.key, self.transmitters.to_numpy(float)) if extra else ()
        return digest(code_digest(), grid.x, grid.y, np.packbits(grid.mask), *self._discs(), *beyond_discs)

    def blocks(self, n_transmitters: int) -> Iterator[Indices]:
        """All the pixels, in blocks small enough to ask about this many transmitters at once."""
        step, n_pixels = max(1, _LINKS_AT_ONCE // max(1, n_transmitters)), self.grid.n_pixels
        return (np.arange(first, min(first + step, n_pixels)) for first in range(0, n_pixels, step))

    def _distance_km(self, pixels: Indices, transmitters: Indices) -> Floats:
        (x, y), own = self.grid.centroids, self._columns
        metres = np.hypot(x[pixels] - own["x_m"][transmitters], y[pixels] - own["y_m"][transmitters])
        return np.clip(metres / 1000, 1e-6, MAX_DISTANCE_KM)

    def received_dbm(self, pixels: Indices, transmitters: Indices) -> Floats:
        """The signal on each link. The two arrays broadcast, so `pixels[:, None]` gives pixels × transmitters."""
        own, km = self._columns, self._distance_km(pixels, transmitters)
        loss = self.propagation.loss_db(own["freq_mhz"][transmitters], km, own["height_m"][transmitters])
        if extra := self.propagation.extra_loss:
            x, y = self.grid.centroids
            loss = loss + extra.loss_db(
                {name: values[transmitters] for name, values in own.items()}, x[pixels], y[pixels]
            )
        return own["eirp_dbm"][transmitters] - loss

    def sigma_db(self, pixels: Indices, transmitters: Indices, roof: str) -> Floats:
        """The standard deviation of shadowing on each link, for paths "above" or "below" the roofs."""
        own, km = self._columns, self._distance_km(pixels, transmitters)
        mast = {name: own[name][transmitters] for name in ("freq_mhz", "height_m")}
        return np.asarray(self.propagation.sigma_db(distance_km=km, roof=roof, **mast))

    def incidence(self) -> sparse.csc_array:
        """Pixels × transmitters, 1 where the signal reaches the threshold: the paper's equation (2).

        Where the loss depends on distance alone, the service areas are the discs, and no signal is computed.
        """
        discs = disc_matrix(self.grid, *self._discs())
        if self.propagation.extra_loss is None:
            return discs
        reached, counts = np.zeros(discs.nnz, bool), np.zeros(discs.shape[1], np.int64)
        for first in range(0, discs.nnz, _LINKS_AT_ONCE):
            links = np.arange(first, min(first + _LINKS_AT_ONCE, discs.nnz))
            senders = np.searchsorted(discs.indptr, links, "right") - 1
            reached[links] = self.received_dbm(discs.indices[links], senders) >= self._columns["threshold_dbm"][senders]
            counts += np.bincount(senders[reached[links]], minlength=len(counts))
        return from_ragged(discs.indices[reached], counts, self.grid.n_pixels)

    def outlines(self, transmitters: Indices) -> list[list[Floats]]:
        """For each transmitter, the closed rings that bound its service area, as (x, y) rows in metres."""
        if self.propagation.extra_loss is None:
            x, y, radius = self._discs()
            return [[circle(x[one], y[one], radius[one])] if radius[one] > 0 else [] for one in transmitters]
        reach = Signals(self.grid, self.transmitters.iloc[transmitters], self.propagation).incidence()
        return [self.grid.rings_round(pixels) for pixels in np.split(reach.indices, reach.indptr[1:-1])][
            : len(transmitters)
        ]
