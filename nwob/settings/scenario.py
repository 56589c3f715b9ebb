"""The settings of one experiment. Command-line options, study keys, MLflow parameters and docs follow from here."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from nwob.errors import InputError, did_you_mean
from nwob.settings.bands import normalise_band

FULL_GAP = 0.03
PARTIAL_GAP = 0.05
PAPER_BANDS = ("gsm900", "gsm1800", "umts2100")
FILE_SETTINGS = ("area", "data", "demand", "dead_zones")
COLUMN_ROLES = ("operator", "band", "frequency", "lat", "lon", "id", "cost", "height_m", "eirp_dbm", "must")


def _split_list(value: Any) -> Any:
    if isinstance(value, str):
        return tuple(item.strip() for item in value.split(",") if item.strip())
    return (value,) if isinstance(value, int | float) else value


def _split_size(value: Any) -> Any:
    return re.split(r"\s*[x×X]\s*", value.strip()) if isinstance(value, str) else value


def _split_mapping(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    pairs = [item.partition("=") for item in _split_list(value)]
    if not all(equals for _, equals, _ in pairs):
        raise ValueError("write it as name=value,name=value")
    return {name.strip(): item.strip() for name, _, item in pairs}


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


_List, _Mapping, _Lower = BeforeValidator(_split_list), BeforeValidator(_split_mapping), BeforeValidator(_lower)
Names = Annotated[tuple[str, ...], _List]
Positive = Annotated[float, Field(gt=0)]
Decibels = Annotated[float, Field(ge=-300, le=300)]
EarthModel = Annotated[tuple[Positive, Positive, Positive, Positive, Annotated[float, Field(ge=0)]], _List]


def _setting(default: Any, group: str, description: str, metavar: str | None = None, **bounds: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"group": group, "metavar": metavar}, **bounds)


def explain(error: ValidationError, known_keys: Any) -> str:
    """The first problem pydantic found, as one plain sentence."""
    problem = error.errors()[0]
    name = str(problem["loc"][0]) if problem["loc"] else ""
    if problem["type"] == "extra_forbidden":
        return f"There is no setting called {name!r}.{did_you_mean(name, known_keys)}"
    message = problem["msg"].removeprefix("Value error, ")
    if not name:
        return message
    if problem["type"] in ("missing", "too_long") and name in Scenario.model_fields:
        message = f"write it as {setting_info(name)['metavar']}"
    elif problem["type"] == "literal_error":
        choices = re.findall(r"'([^']+)'", message)
        message += "." + did_you_mean(str(problem["input"]), choices)
    shown = repr(problem["input"])[:80]
    return f"{name} cannot be {shown}: {message[0].lower()}{message[1:]}" + ("" if message[-1] in ".?" else ".")


class Scenario(BaseModel):
    """Everything that decides an experiment's answer. Frozen; raises `InputError` for a bad setting."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True
    )

    city: str | None = _setting(None, "Area", "A town's name, with a country code if needed: 'Paris, FR'.", "NAME")
    centre: Annotated[tuple[float, float], _List] | None = _setting(None, "Area", "The area's centre.", "LAT,LON")
    area: Path | None = _setting(None, "Area", "A GeoJSON file whose polygons make the area.", "FILE")
    label: str | None = _setting(None, "Area", "The area's name in results. Default: the city or the file's name.")
    size_km: Annotated[tuple[Positive, Positive], BeforeValidator(_split_size)] = _setting(
        (10.9, 4.2), "Area", "The rectangle round a city or centre, east-west by north-south.", "WxH"
    )
    resolution_m: float = _setting(100.0, "Area", "The side of a pixel.", gt=0)
    margin_m: float = _setting(0.0, "Area", "Also pool the stations this near the area.", ge=0, le=200_000)

    data: Path | None = _setting(None, "Data", "Stations: a file, folder or ZIP. Default: the newest snapshot.", "PATH")
    bands: Names = _setting(PAPER_BANDS, "Data", "The bands to pool, or 'all'.", "LIST")
    optional_bands: Names = _setting((), "Data", "Bands that are pooled too if the data has them.", "LIST")
    operators: Names = _setting((), "Data", "The operators that pool. Default: all.", "LIST")
    deployment: Annotated[Literal["real", "random"], _Lower] = _setting(
        "real", "Data", "Real positions, or Poisson ones of the same density."
    )
    seed: int = _setting(0, "Data", "Seeds the random deployment and the solver.", ge=0, lt=2**32)
    station_counts: Annotated[dict[str, Annotated[float, Field(ge=0)]], _Mapping] = _setting(
        {}, "Data", "Mean counts for a random deployment, in place of data.", "OPERATOR:BAND=N,…"
    )
    columns: Annotated[dict[str, str], _Mapping] = _setting(
        {}, "Data", f"Your file's names for the columns {', '.join(COLUMN_ROLES)}.", "ROLE=NAME,…"
    )
    encoding: str | None = _setting(None, "Data", "The code page of text files that are not Unicode.", "NAME")
    assume_band: str | None = _setting(None, "Data", "The band of stations whose file names none.", "BAND")
    radio_bands: Annotated[dict[str, str], _Mapping] = _setting(
        {}, "Data", "The band assumed for each radio type of an OpenCelliD export.", "RADIO=BAND,…"
    )

    power: Annotated[Literal["homogeneous", "heterogeneous", "optimised"], _Lower] = _setting(
        "homogeneous", "Radio", "All at the top class, lowest class where dense, or the solver's choice."
    )
    power_classes_dbm: Annotated[tuple[Annotated[float, Field(ge=-30, le=100)], ...], _List] = _setting(
        (38.0, 45.0), "Radio", "The EIRP classes.", "LIST", min_length=1, max_length=16
    )
    micro_spacing_m: float = _setting(500.0, "Radio", "Heterogeneous power: a nearer neighbour makes a micro.", ge=0)
    threshold_dbm: Decibels = _setting(-95.0, "Radio", "The weakest signal that counts as coverage.")
    band_thresholds_dbm: Annotated[dict[str, Decibels], _Mapping] = _setting(
        {}, "Radio", "Thresholds for single bands.", "BAND=DBM,…"
    )
    path_loss: Annotated[Literal["hata", "uma", "umi", "rma"], _Lower] | Callable[..., Any] = _setting(
        "hata", "Radio", "Modified Hata, or a model of 3GPP TR 38.901.", "hata|uma|umi|rma"
    )
    environment: Annotated[Literal["urban", "suburban", "open"], _Lower] = _setting(
        "urban", "Radio", "Hata's environment."
    )
    line_of_sight: bool = _setting(False, "Radio", "Use the line-of-sight form of a TR 38.901 model.")
    bs_height_m: float | None = _setting(
        None, "Radio", "Mast height. Default: 10 for Hata and UMi, 25 for UMa, 35 for RMa.", gt=0, le=1000
    )
    mt_height_m: float = _setting(1.5, "Radio", "Terminal height.", gt=0, le=1000)

    alpha: float = _setting(1.0, "Goal", "Service reliability α, in (0, 1]. 1 is full shaping.", gt=0, le=1)
    p_idle: float | None = _setting(None, "Goal", "The chance that a pixel asks for no service.", ge=0, lt=1)
    min_coverage: float | None = _setting(None, "Goal", "Cover this share of the coverable demand.", gt=0, le=1)
    strict: bool = _setting(False, "Goal", "Uncoverable pixels make the problem infeasible.")
    redundancy: int = _setting(1, "Goal", "Reach each pixel from this many sites, or all that can.", ge=1, le=100)
    demand: Path | None = _setting(None, "Goal", "Demand: CSV points, GeoJSON polygons or a GeoTIFF.", "FILE")
    demand_column: str | None = _setting(None, "Goal", "The column or property that holds the demand.", "NAME")
    demand_crs: str | None = _setting(None, "Goal", "The demand's coordinate system, if its file names none.", "CRS")
    dead_zones: Path | None = _setting(None, "Goal", "GeoJSON polygons that need no coverage.", "FILE")
    keep: Names = _setting((), "Goal", "Stations that must stay: OPERATOR, BAND, OPERATOR:BAND or id:LABEL.", "LIST")
    drop: Names = _setting((), "Goal", "Stations that must go, named as for keep.", "LIST")

    sharing: bool = _setting(False, "Analyses", "Work out what each coalition of operators saves.")
    frontier: bool = _setting(False, "Analyses", "Trace cost against coverage.")
    frontier_levels: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], _List] = _setting(
        (0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 1.0),
        "Analyses",
        "The coverage levels of the frontier.",
        "LIST",
        min_length=1,
        max_length=200,
    )
    audit: bool = _setting(False, "Analyses", "Check SINR, shadowing and site failure, before and after.")
    noise_dbm: Decibels = _setting(-100.0, "Analyses", "Audit: the noise floor (5 MHz, 7 dB noise figure).")
    reuse_factor: float = _setting(1.0, "Analyses", "Audit: interference is divided by this.", ge=1)
    min_sinr_db: Decibels = _setting(0.0, "Analyses", "Audit: the least usable SINR.")
    roof: Annotated[Literal["above", "below"], _Lower] = _setting(
        "above", "Analyses", "Audit: Hata's shadowing for paths above or below the roofs."
    )
    shadowing_db: float | None = _setting(None, "Analyses", "Audit: one shadowing σ in place of the model's.", gt=0)
    sleep_hours: float | None = _setting(
        None, "Analyses", "Estimate the energy saved if unselected stations sleep this long a day.", gt=0, le=24
    )
    load: float = _setting(0.1, "Analyses", "Energy: a station's load in those hours.", ge=0, le=1)
    earth_macro: EarthModel = _setting(
        (6, 20, 130, 4.7, 75), "Analyses", "Energy: a macro's EARTH parameters, in watts.", "N,PMAX,P0,SLOPE,PSLEEP"
    )
    earth_micro: EarthModel = _setting(
        (2, 6.3, 56, 2.6, 39), "Analyses", "Energy: a micro's EARTH parameters, in watts.", "N,PMAX,P0,SLOPE,PSLEEP"
    )

    gap: float | None = _setting(
        None, "Solver", "Relative gap to prove. Default: 0.03, or 0.05 where pixels may be missed.", ge=0, lt=1
    )
    time_limit: float = _setting(600.0, "Solver", "Seconds for each solve.", gt=0)
    method: Annotated[Literal["fast", "plain"], _Lower] = _setting(
        "fast", "Solver", "'plain' hands the paper's model to HiGHS with no reduction or search."
    )

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(explain(error, Scenario.model_fields)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_yes_as_number(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError("this setting is not a switch")
        return value

    @field_validator(*FILE_SETTINGS)
    @classmethod
    def _absolute(cls, path: Path | None) -> Path | None:
        return path and path.expanduser().resolve()

    @field_validator("bands", "optional_bands")
    @classmethod
    def _normalise_bands(cls, bands: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(normalise_band(band) for band in bands))

    @field_validator("band_thresholds_dbm")
    @classmethod
    def _normalise_threshold_bands(cls, thresholds: dict[str, float]) -> dict[str, float]:
        return {normalise_band(band): value for band, value in thresholds.items()}

    @field_validator("power_classes_dbm", "frontier_levels")
    @classmethod
    def _ascending(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))

    @field_validator("centre")
    @classmethod
    def _on_the_globe(cls, centre: tuple[float, float] | None) -> tuple[float, float] | None:
        if centre and (abs(centre[0]) > 90 or abs(centre[1]) > 180):
            swapped = abs(centre[1]) <= 90 and abs(centre[0]) <= 180
            hint = f" They look swapped: try {centre[1]},{centre[0]}." if swapped else ""
            raise ValueError(f"latitude comes first and lies within ±90°, longitude within ±180°.{hint}")
        return centre

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        areas = sum(bool(choice) for choice in (self.city, self.centre, self.area))
        explicit_goal = self.alpha < 1 or self.min_coverage is not None
        refusals = [
            (areas != 1, "Give exactly one of city, centre and area, such as --city Warszawa."),
            (max(self.size_km) > 10_000, "size_km is too large for a flat map. Keep each side under 10,000 km."),
            (not self.bands and not self.optional_bands, "bands is empty. Name some bands, or 'all'."),
            (self.alpha < 1 and self.p_idle is None, "An alpha below 1 needs p_idle, such as --p-idle 0.99."),
            (
                self.alpha < 1 and self.min_coverage is not None,
                "alpha and min_coverage are two definitions of partial shaping. Give one of them.",
            ),
            (
                self.redundancy > 1 and (explicit_goal or self.frontier),
                "redundancy needs full shaping: a pixel that may be missed has no use for a second site. "
                "Leave out redundancy, or alpha, min_coverage and the frontier.",
            ),
            (
                self.frontier and explicit_goal,
                "The frontier sets its own coverage levels. Leave out alpha and min_coverage, or set frontier_levels.",
            ),
            (
                self.sharing and self.strict,
                "Sharing compares coalitions that reach different areas, which strict forbids. Leave out strict.",
            ),
            (
                bool(self.station_counts) and self.deployment != "random",
                "station_counts gives no positions. Set deployment to random.",
            ),
            (
                self.path_loss in ("uma", "umi", "rma") and self.environment != "urban",
                "environment belongs to Hata. With TR 38.901, choose uma, umi or rma as path_loss and leave it out.",
            ),
            (
                self.line_of_sight and self.path_loss not in ("uma", "umi", "rma"),
                "line_of_sight belongs to the TR 38.901 models. Set path_loss to uma, umi or rma.",
            ),
            (
                self.demand is None and bool(self.demand_column or self.demand_crs),
                "demand_column and demand_crs describe a demand file. Give one with demand.",
            ),
        ]
        for applies, message in refusals:
            if applies:
                raise ValueError(message)
        return self

    def replace(self, **settings: Any) -> "Scenario":
        """A validated copy with some settings changed. A new city, centre or area takes the old one's place."""
        return Scenario(**overridden(dict(self), settings))


def scenario_from(scenario: Scenario | None, settings: dict[str, Any]) -> Scenario:
    if scenario is not None and not isinstance(scenario, Scenario):
        raise InputError("Give a nwob.Scenario, or settings by name, such as city='Warszawa'.")
    return Scenario(**settings) if scenario is None else scenario.replace(**settings)


def overridden(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    names_area = any(changes.get(name) for name in ("city", "centre", "area"))
    forgotten = ("city", "centre", "area", "label") if names_area else ()
    return {**{name: value for name, value in settings.items() if name not in forgotten}, **changes}


def setting_info(name: str) -> Mapping[str, Any]:
    """A setting's group and the placeholder for its value."""
    extra = Scenario.model_fields[name].json_schema_extra
    assert isinstance(extra, dict)
    return extra


def may_miss_pixels(scenario: Scenario) -> bool:
    return scenario.alpha < 1 or scenario.min_coverage is not None


def target_gap(scenario: Scenario) -> float:
    if scenario.gap is not None:
        return scenario.gap
    return PARTIAL_GAP if may_miss_pixels(scenario) else FULL_GAP


def plain_settings(scenario: Scenario) -> dict[str, Any]:
    """Every setting as a JSON value. A user's own path-loss function appears by name."""
    settings = scenario.model_dump(mode="json", exclude={"path_loss"}, warnings=False)
    model = scenario.path_loss
    settings["path_loss"] = model if isinstance(model, str) else f"custom:{getattr(model, '__name__', 'function')}"
    return {name: settings[name] for name in Scenario.model_fields}


def setting_text(name: str, value: Any) -> str:
    """A setting's value as it is typed on the command line."""
    if value is None:
        return ""
    if isinstance(value, Mapping):
        return ",".join(f"{key}={setting_text(name, item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ("x" if name == "size_km" else ",").join(setting_text(name, item) for item in value)
    return str(value)
