"""P.1812 between any places on some ground. Every path is taken as inland, and polarised vertically."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwob.geography.ground import Floats, Ground
from nwob.radio.models.p1812 import _sampling
from nwob.settings.terrain import Profiles
from nwob.store.files import digest

_SCREENING_MARGIN_DB = 1.0
_hopeless_edges = functools.lru_cache(4096)(_sampling.hopeless_edges)


@dataclass(frozen=True, eq=False)
class Tracer:
    """Follows paths from a mast to terminals. Both are rows that `ends` makes. Threads may share one.

    Attributes:
        location_percent: The loss is not exceeded in this share of a square round each terminal.
        square_m: That square's side.
    """

    ground: Ground
    profiles: Profiles
    range_km: float
    location_percent: float = 50.0
    square_m: float = 100.0

    @functools.cached_property
    def _setup(self) -> _sampling.Setup:
        air, (east, north, up) = self.profiles, self.ground.frame.axes[:, 2].tolist()
        numbers = air.profile_step_m / 1000, air.time_percent, self.location_percent, self.square_m, air.delta_n, air.n0
        return _sampling.Setup._make([*map(float, numbers), (east, north, up)])

    @property
    def key(self) -> str:
        """Equal for tracers that give the same losses."""
        return digest(self.ground.key, self._setup, self.range_km)

    def ends(self, lon: Any, lat: Any, height_m: Any) -> Floats:
        """A row for an antenna at each position, this high above the ground."""
        directions = np.ascontiguousarray(self.ground.frame.directions(lon, lat))
        return _sampling.ends(
            self.ground.heights, self.ground.clutter, directions, np.full(len(directions), height_m, float)
        )

    def trace(self, mast: Floats, freq_mhz: Floats, terminals: Floats) -> tuple[Floats, Floats]:
        """The loss in dB as frequencies × terminals, and the degrees below the horizontal at which each path leaves."""
        ground, freq_mhz = self.ground, np.array(freq_mhz, float)
        return _sampling.trace(
            ground.heights, ground.clutter, self._setup, mast, freq_mhz, terminals, float(self.range_km)
        )

    def screen(
        self, mast: Floats, budgets: list[tuple[float, float]], terminals: Floats, which: NDArray[np.int32]
    ) -> NDArray[np.int32]:
        """Those of `which` terminals that may be within one of the budgets, each a frequency and a greatest loss.

        It errs where ducts or scatter carry a signal that diffraction does not, which is rare at 50% of the time.
        """
        setup, range_km = self._setup, float(self.range_km)
        edges = [_hopeless_edges(mhz, most + _SCREENING_MARGIN_DB, setup.step_km, range_km) for mhz, most in budgets]
        ground = self.ground
        return np.asarray(
            _sampling.screen(ground.heights, ground.clutter, setup, mast, np.max(edges, 0), terminals, which)
        )
