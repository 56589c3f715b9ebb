import pytest

from nwob.errors import InputError, RemoteError
from nwob.sources.geocoding import PAPER_CITIES, _look_up, geocode


@pytest.mark.parametrize(
    ("name", "city"), [("Warsaw", "Warszawa"), ("wroclaw", "Wrocław"), ("SWIDNICA, pl", "Świdnica")]
)
def test_spellings_of_the_papers_cities(name, city):
    assert geocode(name).name == city


@pytest.mark.slow
def test_other_towns_come_from_geonames():
    for city, centre in PAPER_CITIES.items():
        place = _look_up(city, "")
        assert (place.lat, place.lon) == pytest.approx(centre, abs=1e-3)
    assert (geocode("lodz").lat, geocode("Kraków").lon) == pytest.approx((51.77, 19.94), abs=0.03)
    assert "Took Paris, FR" in geocode("Paris").note
    assert geocode("Paris, US").lon < -80
    with pytest.raises(InputError, match="Did you mean Warszawa"):
        geocode("Warszwa")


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


def test_a_real_nominatim_reply(site, monkeypatch, shared):
    monkeypatch.setenv("NWOB_NOMINATIM_URL", site.base)
    site.pages["/search"] = (shared / "nominatim" / "nominatim_bydgoszcz_json.json").read_bytes()
    assert (geocode("Bydgoszcz").lat, geocode("Bydgoszcz").lon) == pytest.approx((53.12, 18.0), abs=0.01)
