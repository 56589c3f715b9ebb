"""Reading a million rows of a register, beside pandas: python -m benchmarks.registers [--rows N] [--only LAYOUT].

The files are made up, in three layouts. Each read has a process of its own, whose CPU time and peak memory are shown.
`pandas.read_csv` only parses the cells: it checks nothing, and makes no stations.
"""

import argparse
import itertools
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_TIMED = """
import resource, sys, time, warnings
import pandas
from nwob import read_stations
warnings.simplefilter("ignore")
started = time.process_time()
table = {}
print(len(table), time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
_NWOB = "read_stations(sys.argv[1])"
_PANDAS = "pandas.read_csv(sys.argv[2], sep=sys.argv[3], encoding='latin-1')"
_SYSTEMS = {"LTE 800": (791, 832), "LTE 1800": (1805, 1710), "LTE 2600": (2620, 2500), "UMTS 900": (925, 880)}
_OPERATORS = ("Alpha", "Beta", "Gamma", "Delta")


def _sites(south: float, west: float) -> Iterator[tuple[int, str, str, str, list[int]]]:
    draw = random.Random(0)
    for site in itertools.count():
        first = draw.randrange(120)
        lat, lon = south + draw.uniform(0, 7), west + draw.uniform(0, 9)
        yield site, f"{lat:.6f}", f"{lon:.6f}", f"{draw.uniform(10, 60):.1f}", [first, first + 120, first + 240]


def ised() -> Iterator[str]:
    """61 columns, and a row for each carrier of each sector."""
    named = "licensee_name*,technology,cell_id,location,latitude,longitude,site_type,tx_frequency,bandwidth,tx_power"
    named += ",tx_ant_height,tx_ant_azimuth,tx_ant_elevation_angle,tx_ant_gain,tx_line_loss,downlink_allocation"
    yield named + "".join(f",other_{number}" for number in range(45))
    for site, lat, lon, height, azimuths in _sites(43, -80):
        others = f",{site:07}-ab" * 15 + ",70.0,NAC" * 15
        for azimuth, mhz in itertools.product(azimuths, (735, 745, 1940, 1960, 2120, 2140, 2160, 2650)):
            place = f"{site}-{azimuth}-{mhz // 100},{site} Main Street,{lat},{lon},O"
            yield f"{_OPERATORS[site % 4]} Inc.,LTE,{place},{mhz},10.0,46.0,{height},{azimuth},-2,15.1,0.3,100{others}"


def observatoire() -> Iterator[str]:
    """Every row is a station."""
    yield "id;adm_lb_nom;sup_id;emr_lb_systeme;sta_nm_anfr;adr_lb_add1;coordonnees;statut;list_azimut" + ";other" * 14
    for site, lat, lon, _, azimuths in _sites(43, -1):
        rest = f"{site} rue Haute;{lat} , {lon};En service;{'|'.join(map(str, azimuths))}" + ";2024-01-01" * 14
        for (number, operator), system in itertools.product(enumerate(_OPERATORS[:3]), _SYSTEMS):
            yield f"{site};{operator};{site};{system};{number}{site:09};{rest}"


def cartoradio() -> Iterator[str]:
    """A row for each link direction of each sector, and positions in a second file."""
    yield "Numéro de support;Numéro de Station;Exploitant;Azimut;Hauteur / sol;Type service;Système;Début;Fin;Unité"
    for site, _, _, height, azimuths in _sites(43, -1):
        for azimuth, system in itertools.product(azimuths, _SYSTEMS):
            for mhz in _SYSTEMS[system]:
                station = f"{site};{site:010};{_OPERATORS[site % 4]}"
                yield f"{station};{azimuth};{height};TEL MOBILE;{system};{mhz};{mhz + 10};MHz"


def supports() -> Iterator[str]:
    yield "Numéro du support;Longitude;Latitude;Nature du support"
    for site, lat, lon, _, _ in _sites(43, -1):
        yield f"{site};{lon};{lat};Immeuble"


def write(path: Path, lines: Iterator[str], n_rows: int) -> Path:
    with path.open("w", encoding="latin-1") as file:
        file.writelines(f"{line}\n" for line in itertools.islice(lines, n_rows + 1))
    return path


def measure(call: str, *arguments: object) -> list[float]:
    """The rows that a call returns, its CPU seconds, and its process's peak MB."""
    command = [sys.executable, "-c", _TIMED.format(call), *map(str, arguments)]
    return [float(number) for number in subprocess.check_output(command).split()]


def main() -> None:
    layouts = {"ised": (ised, ","), "observatoire": (observatoire, ";"), "cartoradio": (cartoradio, ";")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--only", choices=layouts)
    options = parser.parse_args()
    print("| Layout | File, MB | Stations | nwob, s | pandas, s | Ratio | nwob, peak MB | pandas, peak MB |")
    print("| --- " * 8 + "|")
    for name in [options.only] if options.only else layouts:
        lines, separator = layouts[name]
        with tempfile.TemporaryDirectory() as folder:
            path = write(Path(folder) / "register.csv", lines(), options.rows)
            if name == "cartoradio":
                write(Path(folder) / "supports.csv", supports(), options.rows // 24 + 1)
            stations, seconds, peak_mb = measure(_NWOB, folder)
            _, their_seconds, their_mb = measure(_PANDAS, folder, path, separator)
            times = f"{seconds:.1f} | {their_seconds:.1f} | {seconds / their_seconds:.1f}"
            sizes = f"{path.stat().st_size / 2**20:,.0f} | {stations:,.0f}"
            print(f"| {name} | {sizes} | {times} | {peak_mb:,.0f} | {their_mb:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
