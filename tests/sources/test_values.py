import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nwob.errors import InputError, redact
from nwob.settings.bands import band_frequency_mhz, band_in, normalise_band
from nwob.sources.formats.values import parse_coordinate, parse_number, parse_position
from nwob.sources.stations.operators import normalise_operator

SPELLINGS = [
    "{d}{h}{m:02}'{s:02}\"",
    "{d}{h}{m:02}{s:02}",
    "{d}{h}{m:02}’{s:02}”",
    "{d}{h}{m}'{s}''",
    "{d}°{m}′{s}″{h}",
    "{d}º {m}' {s},0\" {h}",
    "{h} {d} {m} {s}",
    "{h}{d}°{m:02}'{s:02}\"",
    "{d:02}{m:02}{s:02}{h}",
    " {d}:{m:02}:{s:02} {h}\u00a0",
    "{d}°{minutes:.7f}'{h}",
    "{degrees:.10f}° {h}",
    "{sign}{degrees:.10f}",
    "{sign}{d}°{m}'{s}\"",
]


@settings(max_examples=600)
@given(
    st.sampled_from(SPELLINGS), st.sampled_from("NSEWnsew"), st.integers(0, 179), st.integers(0, 59), st.integers(0, 59)
)
def test_every_spelling_gives_the_same_degrees(spelling, letter, d, m, s):
    degrees, sign = d + m / 60 + s / 3600, "-" * (letter in "SWsw")
    value, axis = parse_coordinate(
        spelling.format(d=d, m=m, s=s, h=letter, minutes=m + s / 60, degrees=degrees, sign=sign)
    )
    assert value == pytest.approx(-degrees if sign else degrees, abs=1e-8)
    assert axis == (None if "{h}" not in spelling else "lat" if letter in "NSns" else "lon")


@pytest.mark.parametrize(
    "text", ["", "52N61'00\"", "52.5°30'N", "-52N13", "52N13E", "5.2E1", "nan", "1,2,3", "٥٢", "5213N"]
)
def test_doubtful_coordinates_are_refused(text):
    with pytest.raises(InputError):
        parse_coordinate(text)


def test_a_hemisphere_letter_overrules_the_column():
    assert parse_position("21E30'00\"", "52N15'00\"") == parse_position("52,25", 21.5) == (52.25, 21.5)
    assert parse_position("21.5", "52.25 N") == (52.25, 21.5)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1 234,5", None, 1234.5),
        ("1,234.5", None, 1234.5),
        ("1.234.567", None, 1234567),
        ("0,125", None, 0.125),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("−3e2", None, -300),
    ],
)
def test_numbers(text, mark, value):
    assert parse_number(text, "it", mark) == value


def test_a_number_that_could_be_read_two_ways_is_refused():
    with pytest.raises(InputError, match="ambiguous"):
        parse_number("1,234", "it")


@settings(max_examples=1000)
@given(st.text("0123456789NSEWnbglte.,'\"°-+ :mhz²") | st.text() | st.floats() | st.integers() | st.dates() | st.none())
def test_parsers_give_a_sound_value_or_our_own_error(cell):
    with contextlib.suppress(InputError):
        lat, lon = parse_position(cell, cell)
        assert abs(lat) <= 90
        assert abs(lon) <= 180
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_number(cell, "it", "."))
    for band in filter(None, [normalise_band(str(cell)), band_in(str(cell))]):
        assert (frequency := band_frequency_mhz(band)) is None or 30 <= frequency <= 100_000


@pytest.mark.parametrize(
    ("text", "band", "mhz"),
    [
        ("GSM 900", "gsm900", 942.5),
        ("LTE-800", "lte800", 806),
        ("gsm-r", "gsmr", 923),
        ("NR 3600", "5g3600", 3600),
        ("B20", "lte800", 806),
        ("n78", "5g3600", 3600),
        ("B13", "b13", 751),
        ("LTE Band 71", "b71", 634.5),
        ("B38", "b38", 2595),
        ("5G n79", "n79", 4700),
        ("n258", "n258", 25_875),
        ("Band 3", "lte1800", 1842.5),
        ("n80", "n80", None),
        ("3,6 GHz", "3600mhz", 3600),
        ("1800", "1800mhz", 1842.5),
        ("20", "20", None),
        ("wifi", "wifi", None),
    ],
)
def test_bands(text, band, mhz):
    assert (normalise_band(text), band_frequency_mhz(band)) == (band, mhz)


@pytest.mark.parametrize(
    ("name", "band"),
    [
        ("5g3600_-_stan_na_2024-06-25.xlsx", "5g3600"),
        ("LTE1800 - stan na 2017-01-25.csv", "lte1800"),
        ("gsm-r_-_stan_na_2026-02-25.xlsx", "gsmr"),
        ("sieci_prywatne_3800-4200_-_stan_na_2026-02-25.xlsx", None),
        ("gsm900 and lte800.csv", None),
        ("lte_2024-06-25.csv", None),
        ("lte_2024.csv", None),
    ],
)
def test_the_band_in_a_file_name(name, band):
    assert band_in(name) == band


@pytest.mark.parametrize(
    ("holder", "brand"),
    [
        ("POLKOMTEL Sp. z o.o.", "Plus"),
        ("Aero2 sp. z o. o.", "Plus"),
        ("P4 Sp. z o.o.", "Play"),
        ("PTK Centertel Sp. z o.o.", "Orange"),
        ("Polska Telefonia Cyfrowa S.A.", "T-Mobile"),
        ("Orange Belgium", "Orange Belgium"),
        ("PGE  Systemy S.A.", "PGE Systemy S.A."),
    ],
)
def test_operators(holder, brand):
    assert normalise_operator(holder) == brand


@pytest.mark.parametrize(
    "uri", ["postgresql://me:s3cr3t@db/x", "http://me:s3@cr/3t@host/", "mysql://db/x?password=s3cr3t"]
)
def test_passwords_are_hidden(uri):
    assert "s3" not in redact(f"cannot reach {uri} today")
    assert "3t" not in redact(uri)
