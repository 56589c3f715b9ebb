"""Recognising a station table's columns, and reading one of its rows."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nwob.errors import InputError, did_you_mean
from nwob.settings.bands import band_frequency_mhz, fits_band, normalise_band, normalise_technology
from nwob.settings.data import COLUMN_ROLES
from nwob.settings.spectrum import DOWNLINK_OF_LABEL, SPAN_OF_LABEL, label_of
from nwob.sources.formats.columns import NumberColumn
from nwob.sources.formats.decoding import UNKNOWN
from nwob.sources.formats.sheet import Row, Sheet, header_key
from nwob.sources.formats.values import BadValue, cell_text, parse_number
from nwob.sources.stations.operators import normalise_operator
from nwob.sources.stations.options import RADIO_BANDS, ReadOptions
from nwob.sources.stations.sectors import read_sectors
from nwob.sources.stations.signs import DRAFT_A_PROFILE, looks_like_a_register
from nwob.sources.stations.station import RANGES, Station

# Names for each role, in tiers. A name from a later tier is used only if the table has none from an earlier one.
POSITION_NAMES = {
    "lat": (
        "geometrylatitude",
        "szergeogrstacji lat latitude szerokosc szerokoscgeograficzna latdeg latdd "
        "latitudedeg latitudedd latitudewgs84",
        "y",
    ),
    "lon": (
        "geometrylongitude",
        "dlgeogrstacji lon lng long longitude dlugosc dlugoscgeograficzna londeg londd "
        "longitudedeg longitudedd longitudewgs84",
        "x",
    ),
}
_NAMES = POSITION_NAMES | {
    "operator": ("nazwaoperatora operator operatorname", "mno carrier licensee holder provider network owner"),
    "band": ("band pasmo frequencyband bandmhz",),
    "frequency": ("frequency freq frequencymhz freqmhz mhz czestotliwosc frequencyghz freqghz",),
    "id": ("idstacji stationid", "id siteid", "cell"),
    "cost": ("cost koszt",),
    "height_m": ("heightm height bsheightm antennaheight antennaheightm mastheightm",),
    "eirp_dbm": ("eirpdbm", "eirp"),
    "must": ("must",),
    "capacity_mbps": ("capacitymbps",),
    "bandwidth_mhz": ("bandwidthmhz widthmhz channelwidthmhz channelbandwidthmhz",),
    "site_id": ("siteid", "site"),
    "site_cost": ("sitecost",),
    "azimuth": ("azimuths azimuthsdeg", "azimuth azimuthdeg azimuthdegrees azimut azymut azimute"),
    "tilt": ("tilts tiltsdeg", "tilt tiltdeg tiltdegrees downtilt downtiltdeg downtilts"),
    "town": ("miejscowosc town", "city"),
    "address": ("lokalizacja address",),
    "radio": ("radio",),
    "mcc": ("mcc",),
    "net": ("net", "mnc"),
}
_CUT_NAMES = {name[:10]: name for name in ("bandwidth_mhz", "capacity_mbps", "azimuth_deg", "antenna_height")}
_OPENCELLID_HEADER = ("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat")
_OPENCELLID_WIDTH = 14
_POLISH_NETWORKS = {"260-01": "Plus", "260-02": "T-Mobile", "260-03": "Orange", "260-06": "Play"}
_LABELS = {str(label) for label in (*SPAN_OF_LABEL, *DOWNLINK_OF_LABEL)}
_MUST = {"": "", "stay": "stay", "keep": "stay", "go": "go", "drop": "go"}
_UNITS = {
    "height_m": r"\s*m\s*$",
    "eirp_dbm": r"(?i)\s*dbm\s*$",
    "capacity_mbps": r"(?i)\s*(mbit/s|mbps)\s*$",
    "bandwidth_mhz": r"(?i)\s*mhz\s*$",
}


def _uncut(name: Any) -> Any:
    """A shapefile keeps only ten letters of a name."""
    return _CUT_NAMES.get(name.lower(), name) if isinstance(name, str) else name


def find_columns(row: Row, names: Mapping[str, tuple[str, ...]]) -> tuple[dict[str, int], list[str]]:
    """The column of each role in a header row, and the roles that two columns could have."""
    # A spreadsheet in a Western code page turns the register's 'Dł' into 'D?'.
    keys = [re.sub(r"^d.{0,2}geogrstacji$", "dlgeogrstacji", header_key(cell)) for cell in row]
    columns, doubled = {}, []
    for role, tiers in names.items():
        for tier in tiers:
            if matches := [index for index, key in enumerate(keys) if key in tier.split()]:
                columns[role] = matches[0]
                doubled += [role] * (len(matches) > 1)
                break
    return columns, doubled


@functools.lru_cache(maxsize=1024)
def _band_and_frequency(text: str) -> tuple[str, float]:
    band = normalise_band(text)
    if (frequency := band_frequency_mhz(band)) is None:
        raise BadValue("the band is unknown" if text else "the band is missing", text)
    return band, frequency


@dataclass(frozen=True)
class Layout:
    """Where each role stands in a table."""

    columns: dict[str, int]
    header: tuple[str, ...]
    doubled: tuple[str, ...]
    options: ReadOptions

    @classmethod
    def from_header(cls, row: Row, options: ReadOptions) -> "Layout | None":
        mapped = {role.lower(): (header_key(_uncut(name)),) for role, name in options.columns.items()}
        columns, doubled = find_columns(list(map(_uncut, row)), _NAMES | mapped)
        if "lat" not in columns or "lon" not in columns:
            return None
        return cls(columns, tuple(map(cell_text, row)), tuple(doubled), options)

    @classmethod
    def from_opencellid_row(cls, row: Row, options: ReadOptions) -> "Layout | None":
        """OpenCelliD's country files come with no header."""
        if len(row) == _OPENCELLID_WIDTH and cell_text(row[0]).lower() in RADIO_BANDS and cell_text(row[1]).isdigit():
            return cls.from_header([*_OPENCELLID_HEADER, *["other"] * 6], options)
        return None

    @functools.cached_property
    def is_opencellid(self) -> bool:
        return "operator" not in self.columns and {"radio", "mcc", "net"} <= self.columns.keys()

    @functools.cached_property
    def is_register(self) -> bool:
        return header_key(self.header[self.columns["lat"]]) == "szergeogrstacji"

    @functools.cached_property
    def names_bands(self) -> bool:
        return self.is_opencellid or "band" in self.columns or "frequency" in self.columns

    @functools.cached_property
    def _attributes(self) -> list[str]:
        return [role for role in RANGES if role in self.columns]

    @functools.cached_property
    def _is_bare(self) -> bool:
        """Whether rows give no more than the register's do."""
        return not (self.names_bands or self._attributes or {"must", "site_id", "azimuth"} & self.columns.keys())

    @functools.cached_property
    def amounts(self) -> dict[str, NumberColumn]:
        """The columns in which both 1.234 and 1234 are within range, so that only the other rows can tell which."""
        return {role: NumberColumn(role) for role in ("cost", "site_cost", "capacity_mbps") if role in self.columns}

    def own_values(self) -> str:
        """Which columns overrule the scenario's settings, and as what."""
        sectors = [role for role in ("azimuth", "tilt") if {"azimuth", role} <= self.columns.keys()]
        return ", ".join(f"{self.header[self.columns[role]]!r} as {role}" for role in self._attributes + sectors)

    def problem(self) -> str | None:
        """Why this header cannot be used, if it cannot."""
        for role, name in self.options.columns.items():
            if role.lower() not in self.columns:
                return f"there is no column {name!r}.{did_you_mean(name, self.header)} Correct --columns"
        if needed := [role for role in self.doubled if role in COLUMN_ROLES and role not in ("id", "site_id")]:
            return f"two columns could be the {needed[0]}. Remove one, or choose with --columns {needed[0]}=NAME"
        if "operator" not in self.columns and not self.is_opencellid:
            remedy = DRAFT_A_PROFILE if looks_like_a_register(self.header) else "Use --columns operator=NAME"
            return f"no column names the operator among {', '.join(self.header)}. {remedy}"
        if "technology" in self.columns and not self.names_bands:
            return f"a technology needs a band or a frequency beside it. {DRAFT_A_PROFILE}"
        return None

    def _text(self, row: Row, role: str) -> str:
        at = self.columns.get(role)
        return "" if at is None else cell_text(row[at])

    def _operator(self, row: Row) -> str:
        if self.is_opencellid:
            mcc, net = self._text(row, "mcc"), self._text(row, "net")
            if not (mcc.isdigit() and net.isdigit()):
                raise BadValue("the network code is unreadable", f"{mcc}-{net}")
            code = f"{mcc}-{net.lstrip('0').zfill(2)}"
            return _POLISH_NETWORKS.get(code, code)
        holder = self._text(row, "operator")
        if not holder:
            raise BadValue("the operator is missing")
        if UNKNOWN in holder:
            raise InputError(f"{holder!r} is in an unknown code page. Name it, such as --encoding cp1250")
        return normalise_operator(holder)

    def _technology(self, row: Row) -> str | None:
        if "technology" not in self.columns:
            return None
        if (technology := normalise_technology(text := self._text(row, "technology"))) is None:
            raise BadValue("the technology is not GSM, UMTS, LTE, NR or CDMA (a profile can give other names)", text)
        return technology

    def _band(self, row: Row, implied_band: str | None, mark: str | None) -> tuple[str, float]:
        if self.is_opencellid and "band" not in self.columns and "frequency" not in self.columns:
            radio = self._text(row, "radio").lower()
            if radio not in self.options.band_of_radio:
                raise BadValue("the radio type is unknown", radio)
            return _band_and_frequency(self.options.band_of_radio[radio])
        band, stated = self._text(row, "band"), self._text(row, "frequency")
        technology = self._technology(row)
        if technology and (band or stated).lower().removesuffix("mhz").strip() in _LABELS:
            band, stated = technology + (band or stated), stated if band else ""
        if not stated:
            return _band_and_frequency(band or implied_band or "")
        number, unit = re.fullmatch(r"(?is)(.*?)\s*([mg]hz)?", stated).groups()  # type: ignore[union-attr]
        in_ghz = "ghz" in (unit or header_key(self.header[self.columns["frequency"]])).lower()
        mark = "." if isinstance(row[self.columns["frequency"]], float) else mark
        mhz = round(parse_number(number, "the frequency", mark) * (1000 if in_ghz else 1), 3)
        if not 30 <= mhz <= 100_000:
            raise BadValue("the frequency is outside 30 to 100,000 MHz", stated)
        if technology and not band:
            if (label := label_of(mhz)) is None:
                raise BadValue("the frequency's band depends on the country (a profile can give its downlinks)", stated)
            band = f"{technology}{label}"
        name = normalise_band(band) if band else f"{mhz:.10g}mhz"
        if UNKNOWN in name:
            raise BadValue("the band is unknown", band)
        if not fits_band(mhz, name):
            raise BadValue(
                "the frequency does not fit the band (for a channel number, give MHz or leave it empty)",
                f"{stated} in {name}",
            )
        return name, mhz

    def _labels(self, row: Row) -> tuple[str, str, str]:
        return self._text(row, "id"), self._text(row, "town"), self._text(row, "address")

    def station(self, sheet: Sheet, row: Row, lat: float, lon: float, implied_band: str | None) -> Station:
        """Read a row whose position is known. Raises `BadValue`."""
        if self._is_bare:
            band, frequency = _band_and_frequency(implied_band or "")
            return Station(self._operator(row), band, lat, lon, frequency, *self._labels(row))
        mark = None
        if self._attributes or "frequency" in self.columns or "azimuth" in self.columns:
            mark = sheet.decimal_mark(row[self.columns["lat"]], row[self.columns["lon"]])
        given: dict[str, Any] = {}
        for role in self._attributes:
            if self._text(row, role):
                cell = row[self.columns[role]]
                bare = re.sub(_UNITS[role], "", cell) if isinstance(cell, str) and role in _UNITS else cell
                column = self.amounts.get(role)
                given[role] = column.parse(bare, mark) if column else parse_number(bare, role, mark)
                low, high = RANGES[role]
                if not low <= given[role] <= high:
                    raise BadValue(f"{role} is outside {low:g} to {high:g}", given[role])
        if "azimuth" in self.columns:
            given["azimuths"], given["tilts"] = read_sectors(self._text(row, "azimuth"), self._text(row, "tilt"), mark)
        if (must := _MUST.get(self._text(row, "must").lower())) is None:
            raise BadValue("must is not 'stay', 'go' or empty", self._text(row, "must"))
        operator = self._operator(row)
        band, frequency = self._band(row, implied_band, mark)
        return Station(
            operator,
            band,
            lat,
            lon,
            frequency,
            *self._labels(row),
            must=must,
            site_id=self._text(row, "site_id"),
            **given,
        )
