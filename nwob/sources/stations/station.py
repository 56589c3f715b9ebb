"""What a station is, and the values that it may have."""

import math
from typing import NamedTuple

RANGES = {
    "cost": (0, 1e9),
    "height_m": (0.1, 1000),
    "eirp_dbm": (-30, 100),
    "capacity_mbps": (0, 1e6),
    "bandwidth_mhz": (0.1, 2000),
    "site_cost": (0, 1e9),
}


class Station(NamedTuple):
    """One operator's use of one band at one position. A number that the file does not give is NaN.

    `azimuths` lists the sectors in degrees clockwise from true north, as in "0|120|240", with "omni" for an antenna
    that has no direction. `tilts` is empty, or has each sector's downtilt in degrees, with nothing for an unknown one.
    """

    operator: str
    band: str
    lat: float
    lon: float
    freq_mhz: float
    id: str = ""
    town: str = ""
    address: str = ""
    cost: float = math.nan
    height_m: float = math.nan
    eirp_dbm: float = math.nan
    must: str = ""
    capacity_mbps: float = math.nan
    bandwidth_mhz: float = math.nan
    site_id: str = ""
    site_cost: float = math.nan
    azimuths: str = ""
    tilts: str = ""
