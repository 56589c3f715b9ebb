import pytest

from nwob.errors import InputError, RemoteError
from nwob.sources.geocoding import PAPER_CITIES, Place, _look_up, geocode


@pytest.mark.parametrize(
    ("name", "city"),
    [("Warsaw", "Warszawa"), ("wroclaw", "Wrocław"), ("SWIDNICA, pl", "Świdnica"), ("Olsztyn, Poland", "Olsztyn")],
)
def test_spellings_of_the_papers_cities(name, city):
    assert geocode(name) == Place(city, *PAPER_CITIES[city], note=None)


@pytest.mark.slow
def test_other_towns_come_from_geonames():
    for city, centre in PAPER_CITIES.items():
        place = _look_up(city)
        assert (place.lat, place.lon) == pytest.approx(centre, abs=1e-3)
    assert (geocode("lodz").lat, geocode("Kraków").lon) == pytest.approx((51.77, 19.94), abs=0.03)
    assert "Took Paris, FR" in geocode("Paris").note
    assert geocode("Paris, US").lon < -80
    with pytest.raises(InputError, match="Did you mean Warszawa"):
        geocode("Warszwa")
    for query, centre in {
        "Leeds, UK": (53.8, -1.5),
        "Hamburg, Germany": (53.6, 10.0),
        "Boulder, CO": (40.0, -105.3),
        "Cali, CO": (3.4, -76.5),
        "Portland, Maine": (43.7, -70.3),
        "Paris, TX, U.S.A.": (33.7, -95.6),
        "Washington, D.C.": (38.9, -77.0),
    }.items():
        assert (geocode(query).lat, geocode(query).lon) == pytest.approx(centre, abs=0.1), query
    assert "Took Richmond, CA" in geocode("Richmond, CA").note
    with pytest.raises(InputError, match=r"'Bavaria' is not a country.*country code"):
        geocode("Munich, Bavaria")
    with pytest.raises(InputError, match="in Colombia or Colorado"):
        geocode("Hamburg, CO")


def test_nominatim_is_asked_once_and_credited(site, monkeypatch):
    monkeypatch.setenv("NWOB_NOMINATIM_URL", site.base)
    site.pages["/search"] = b'[{"lat": "-1.5", "lon": "30.25", "display_name": "Somewhere"}]'
    first, again = geocode("Somewhere"), geocode("Somewhere")
    assert (first.lat, first.lon, len(site.log)) == (-1.5, 30.25, 1)
    assert again == first
    assert "OpenStreetMap" in first.note
    assert site.request_headers[0]["User-Agent"].startswith("nwob/")
    site.pages["/search"] = b"[]"
    with pytest.raises(InputError, match="knows no place"):
        geocode("Nowhere")
    site.pages["/search"] = b"<html>"
    with pytest.raises(RemoteError, match="NWOB_NOMINATIM_URL"):
        geocode("Elsewhere")


def test_nominatim_gets_no_second_request_after_a_refusal_or_an_empty_reply(site, monkeypatch):
    monkeypatch.setenv("NWOB_NOMINATIM_URL", site.base)
    monkeypatch.setattr("nwob.sources.geocoding._NOMINATIM_INTERVAL_S", 0)
    site.pages["/search"], site.faults["/search"] = b"[]", [lambda handler: handler.reply(429)]
    with pytest.raises(RemoteError, match="429"):
        geocode("Nowhere")
    for _ in range(3):
        with pytest.raises(InputError, match="knows no place"):
            geocode("Nowhere")
    assert [status for _, status in site.log] == [429, 200]


def test_a_contact_beyond_ascii_is_percent_encoded(site, monkeypatch):
    monkeypatch.setenv("NWOB_NOMINATIM_URL", site.base)
    monkeypatch.setenv("NWOB_CONTACT", "Paweł <p@example.org>\n")
    site.pages["/search"] = b'[{"lat": "1", "lon": "2"}]'
    geocode("Somewhere")
    assert site.request_headers[0]["User-Agent"].endswith(" (Pawe%C5%82 <p@example.org>)")


def test_a_real_nominatim_reply(site, monkeypatch, shared):
    monkeypatch.setenv("NWOB_NOMINATIM_URL", site.base)
    site.pages["/search"] = (shared / "nominatim" / "nominatim_bydgoszcz_json.json").read_bytes()
    assert (geocode("Bydgoszcz").lat, geocode("Bydgoszcz").lon) == pytest.approx((53.12, 18.0), abs=0.01)
