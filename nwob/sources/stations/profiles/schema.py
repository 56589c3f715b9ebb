"""What a profile may say. docs/registers.md explains each key."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from nwob.settings.bands import band_frequency_mhz, normalise_band, normalise_technology
from nwob.settings.group import Lowered, refuse
from nwob.sources.stations.merging import Rule

FORMAT_VERSION = 1
_LONGEST_LIST = 200
_MOST_WILDCARDS = 2  # each one multiplies the time that a pattern can take


class Names(tuple[str, ...]):
    """The names that one column may have. The first that a table has is read."""


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _band(text: str) -> str:
    refuse((band_frequency_mhz(normalise_band(text)) is None, f"{text!r} is not a band. Write it like lte800"))
    return normalise_band(text)


def _technology(text: str) -> str:
    refuse((normalise_technology(text) is None, f"{text!r} is not gsm, umts, lte, 5g or cdma"))
    return normalise_technology(text) or ""


def _pattern(text: str) -> str:
    refuse((text.count("{}") != 1 or text.count("*") > _MOST_WILDCARDS, "give one {} and at most two *"))
    return text


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    refuse((pair[0] >= pair[1], "give the lower number first"))
    return pair


Word = Annotated[str, Field(min_length=1)]
Words = Annotated[tuple[Word, ...], Field(max_length=_LONGEST_LIST), BeforeValidator(_listed)]
Column = Annotated[Words, AfterValidator(Names)]
Pattern = Annotated[str, AfterValidator(_pattern)]
BandName = Annotated[str, AfterValidator(_band)]
Technology = Annotated[str, AfterValidator(_technology)]
Span = Annotated[tuple[float, float], AfterValidator(_rising)]
Decimal = Literal[".", ",", "either"]


class Part(BaseModel):
    """A mapping in a profile. One that has a `column` may be written as that column's name alone."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True
    )
    needs_one_of: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {key: value for key, value in given.items() if value is not None}
        return {"column": given} if "column" in cls.model_fields else given

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        lacks = self.needs_one_of and all(getattr(self, key) in (None, ()) for key in self.needs_one_of)
        refuse((lacks, f"give {' or '.join(self.needs_one_of)}"))
        return self

    def named_columns(self) -> Iterator[Names]:
        """Every column that this part reads."""
        for _, value in self:
            for item in value if type(value) is tuple else [value]:
                if isinstance(item, Part):
                    yield from item.named_columns()
                elif isinstance(item, Names) and item:
                    yield item


class Text(Part):
    """Text from a column, cut out by `pattern`; or, where there is no such column, from the file's name or `value`."""

    needs_one_of: ClassVar[tuple[str, ...]] = ("column", "file_name", "value")
    column: Column = ()
    pattern: Pattern | None = None
    file_name: Pattern | None = None
    value: Word | None = None


class Number(Part):
    column: Column
    decimal: Decimal | None = None
    unknown: Annotated[tuple[float, ...], Field(max_length=_LONGEST_LIST), BeforeValidator(_listed)] = ()


class Condition(Part):
    """Holds for a cell that is one of `values`, none of `unless`, below a number or above one."""

    needs_one_of = ("values", "unless", "below", "above")
    column: Column
    values: Words = ()
    unless: Words = ()
    below: float | None = None
    above: float | None = None


class Filter(Condition):
    reason: Literal["other_service", "expired", "indoor", "underground", "planned", "rejected"]


class Join(Part):
    """Another file or sheet, whose row with `to` equal to a row's `key` gives that row its `columns`."""

    key: Column
    to: Words
    columns: Words
    name: str = "another table"
    optional: bool = False


class Operator(Text):
    aliases: dict[Word, Words] = {}
    subsidiaries: dict[Word, Words] = {}


class Split(Part):
    """A coordinate that is spread over columns."""

    degrees: Column
    minutes: Column
    seconds: Column
    hemisphere: Column = ()


class Position(Part):
    """With no columns named, the position is a GIS file's own point."""

    lat: Column = ()
    lon: Column = ()
    packed: bool = False
    lat_parts: Split | None = None
    lon_parts: Split | None = None
    x: Column = ()
    y: Column = ()
    column: Column = ()
    order: Literal["lat lon", "lon lat", "x y", "y x", "wkt"] | None = None
    crs: Word | None = None
    within: tuple[Span, Span] | None = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        forms = [(self.lat, self.lon), (self.lat_parts, self.lon_parts), (self.x, self.y), (self.column, self.order)]
        given = [form for form in forms if any(form)]
        is_projected = bool(self.x) or self.order in ("x y", "y x")
        refuse(
            (
                len(given) > 1 or not all(map(all, given)),
                "give lat and lon, lat_parts and lon_parts, x and y, or column and order",
            ),
            (is_projected and not self.crs, "x and y need their coordinate system, such as crs: EPSG:2154"),
            (self.crs and not is_projected and self.order != "wkt", "crs goes with x and y, or with WKT"),
        )
        return self


class Band(Text):
    """Text that names a band or a technology, or `flags`: the columns that are named after one."""

    needs_one_of = ()
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    nominal_mhz: Column = ()
    flags: Words = ()
    technologies: dict[Technology, Words] = {}
    downlinks: Annotated[dict[Annotated[int, Field(ge=100, le=99_999)], Span], Field(max_length=_LONGEST_LIST)] = {}
    assume: dict[Technology, BandName] = {}
    aliases: dict[BandName, BandName] = {}


class Frequency(Number):
    """A carrier's centre, or with `to` its lower edge."""

    to: Column = ()
    unit: Annotated[Literal["hz", "khz", "mhz", "ghz"], Lowered] = "mhz"
    unit_column: Column = ()


class Bandwidth(Number):
    unit: Annotated[Literal["hz", "khz", "mhz", "ghz", "itu"], Lowered] = "mhz"
    downlink_percent: Number | None = None


class Power(Number):
    unit: Annotated[Literal["mw", "w", "kw", "dbw", "dbm"], Lowered] | None = None
    unit_column: Column = ()
    of: Annotated[Literal["eirp", "erp", "transmitter"], Lowered]
    gain_dbi: Number | None = None
    loss_db: Number | None = None
    classes: Annotated[dict[Word, float], Field(max_length=_LONGEST_LIST)] = {}
    needs_one_of = ("unit", "unit_column")

    @model_validator(mode="after")
    def _check_gain(self) -> Self:
        refuse(
            (self.of == "transmitter" and not self.gain_dbi, "a transmitter's power needs gain_dbi"),
            (self.of != "transmitter" and (self.gain_dbi or self.loss_db), f"{self.of} includes the gain and the loss"),
        )
        return self


class Azimuth(Part):
    needs_one_of = ("column", "omni")
    column: Column = ()
    omni: Annotated[tuple[Condition, ...], Field(max_length=_LONGEST_LIST), BeforeValidator(_listed)] = ()


class Tilt(Part):
    column: Column
    positive: Literal["down", "up"]


class Sectors(Part):
    """Which of its rows' values a station takes."""

    height_m: Rule = "highest"
    power: Rule = "highest"
    frequency: Rule = "middle"


class Profile(Part):
    """How one register is laid out."""

    format_version: Literal[1]
    name: Word
    terms: Word = "not stated"
    country: Annotated[str, Field(pattern="^[A-Z]{2}$")] | None = None
    notes: Words = ()
    recognise: Words = ()
    optional: Words = ()
    sheet: Word | None = None
    encoding: Word | None = None
    decimal: Decimal | None = None
    unknown: Words = ("#N/A", "N/A", "NULL", "NaN")
    join: Annotated[tuple[Join, ...], BeforeValidator(_listed)] = ()
    leave_out: Annotated[tuple[Filter, ...], Field(max_length=_LONGEST_LIST), BeforeValidator(_listed)] = ()
    edition: Column = ()
    operator: Operator
    position: Position = Position()
    band: Band = Band()
    frequency: Frequency | None = None
    bandwidth: Bandwidth | None = None
    two_way_downlink_percent: float = Field(70, gt=0, le=100)
    height_m: Number | None = None
    power: Power | None = None
    azimuth: Azimuth | None = None
    tilt: Tilt | None = None
    sectors: Sectors = Sectors()
    id: Text | None = None
    site_id: Text | None = None
    town: Text | None = None
    address: Text | None = None

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        band = self.band
        has_text = bool(band.column or band.file_name or band.value)
        refuse(
            (not (has_text or band.flags or band.nominal_mhz or self.frequency), "give a band or a frequency"),
            (has_text and band.flags, "give band a column or flags, not both"),
            (self.tilt and not self.azimuth, "a tilt needs an azimuth"),
        )
        return self
