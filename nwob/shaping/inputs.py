"""Everything an experiment reads from files, gathered so that the rest can run on any machine."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from nwob.geography.area import Area
from nwob.geography.grid import Grid
from nwob.radio.discs import disc_matrix
from nwob.settings.scenario import FILE_SETTINGS, Scenario, plain_settings
from nwob.store.files import code_digest, digest


@dataclass(frozen=True, eq=False)
class Inputs:
    """`scenario` is resolved: it names the centre, the data, the mast and the gap that were used."""

    scenario: Scenario
    area: Area
    grid: Grid
    pool: pd.DataFrame
    candidates: pd.DataFrame
    all_operators: list[str]
    demand: NDArray[np.float64] | None
    dead: NDArray[np.bool_] | None
    snapshot: str | None
    digests: dict[str, str]
    rows: dict[str, int]
    notes: list[str]
    read_s: float

    def build_matrix(self) -> sparse.csc_array:
        """Pixels × candidates."""
        return disc_matrix(self.grid, *(self.candidates[name].to_numpy() for name in ("x_m", "y_m", "radius_m")))

    @functools.cached_property
    def geometry_key(self) -> str:
        """Equal for inputs with the same incidence matrix."""
        discs = self.candidates[["x_m", "y_m", "radius_m"]].to_numpy()
        return digest(code_digest(), self.grid.x, self.grid.y, np.packbits(self.grid.mask), discs)

    @functools.cached_property
    def key(self) -> str:
        """Equal for inputs with the same result. It follows the files' content, never their paths or times."""
        settings = {name: value for name, value in plain_settings(self.scenario).items() if name not in FILE_SETTINGS}
        return digest(self.geometry_key, settings, self.snapshot, self.digests, self.notes)
