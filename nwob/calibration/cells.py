"""Finding the station of each cell that a phone logged."""

import re
from collections import defaultdict
from typing import Any

import pandas as pd

from nwob.errors import InputError, did_you_mean
from nwob.settings.bands import band_frequency_mhz, normalise_band, split_band
from nwob.settings.spectrum import DOWNLINK_OF_NUMBER
from nwob.sources.formats.values import BadValue
from nwob.sources.stations.operators import operator_key

_CELLS_A_NODE = 256  # an LTE cell's identity is its node's times this, plus its own number
# The first downlink channel of the common LTE bands, by TS 36.101. Channels are 0.1 MHz apart.
_FIRST_CHANNEL = {1: 0, 2: 600, 3: 1200, 4: 1950, 5: 2400, 7: 2750, 8: 3450, 12: 5010, 13: 5180, 20: 6150, 28: 9210}
_FIRST_CHANNEL |= {38: 37750, 40: 38650, 41: 39650, 66: 66436, 71: 68586}
_TECHNOLOGIES = {"5g": r"5g|nr", "lte": r"lte|4g", "umts": r"umts|wcdma|hs|3g", "gsm": r"gsm|edge|gprs|2g"}
_SAME_BAND = 0.07  # of the frequency


def _plain(label: str) -> str:
    """An id as a spreadsheet or an app may have changed it: without case, leading zeros or a choice of separator."""
    return "-".join(part.lstrip("0") or "0" for part in re.split(r"[-_:/ ]+", label.strip().casefold()))


def _ids_of(cell: str, node: str) -> list[str]:
    """The ids that the cell's station may have, the most telling first."""
    number = int(cell) if cell.isdecimal() and len(cell) < 20 else None
    if not node:
        return [cell, *([str(number // _CELLS_A_NODE)] if number and number >= _CELLS_A_NODE else [])]
    if number is None or number >= _CELLS_A_NODE:
        return [f"{node}-{cell}", cell, node]
    # Beside a node, a small number is a sector's, which would match some other station's id by chance.
    return [f"{node}-{cell}", *([str(int(node) * _CELLS_A_NODE + number)] if node.isdecimal() else []), node]


def _logged_mhz(band: str, earfcn: str, technology: str | None) -> float | None:
    if earfcn.isdecimal() and technology in ("lte", None):
        for number, first in _FIRST_CHANNEL.items():
            low, high = DOWNLINK_OF_NUMBER[number]
            if 0 <= int(earfcn[:9]) - first < 10 * (high - low):
                return low + (int(earfcn) - first) / 10
    label = re.sub(r"(?i)^[lgun](?=\d{3,4}$)", "", band)
    return band_frequency_mhz(normalise_band(f"b{label}" if label.isdecimal() and len(label) < 3 else label))


class CellFinder:
    """Looks cells up in a station table, by its `ids`."""

    def __init__(self, stations: pd.DataFrame, operators: tuple[str, ...]) -> None:
        known = {operator_key(name): name for name in stations.operator.unique()}
        for name in (name for name in operators if operator_key(name) not in known):
            raise InputError(f"The station file has no operator {name!r}.{did_you_mean(name, known.values())}")
        if operators:
            stations = stations[stations.operator.isin([known[operator_key(name)] for name in operators])]
        self._by_id = defaultdict[str, list[Any]](list)
        for station in stations.itertuples():
            for label in {_plain(label) for label in station.ids.split("|") if label}:
                self._by_id[label].append(station)
        if not self._by_id:
            raise InputError("The station file has no ids to match the cells to. Name them: --data-columns id=NAME.")

    def find(self, cell: str, node: str, technology: str, band: str, earfcn: str, operator: str, mhz: float) -> int:
        """The label of the cell's row in the table. The other texts, if given, choose among stations with one id."""
        name = "-".join(filter(None, (node, cell)))
        found = next(filter(None, (self._by_id.get(_plain(one)) for one in _ids_of(cell, node) if one)), None)
        if not found:
            raise BadValue("the cell is not in the station file", name)
        kind = next((name for name, words in _TECHNOLOGIES.items() if re.match(words, technology.lower())), None)
        if kind:
            found = [one for one in found if split_band(one.band)[0] in (kind, "")]
        if logged := (mhz if mhz > 0 else _logged_mhz(band, earfcn, kind)):
            found = [one for one in found if abs(one.freq_mhz / logged - 1) < _SAME_BAND]
        found = [one for one in found if operator and operator_key(one.operator) == operator_key(operator)] or found
        if not found:
            raise BadValue("the cell's station has no such band", name)
        if len(found) > 1:
            raise BadValue("several stations have the cell's id (choose with --bands or --operators)", name)
        return int(found[0].Index)
