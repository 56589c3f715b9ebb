"""KML and KMZ, with a layer for each folder.

These do not go through GDAL, which picks a driver for a text by searching it, and which reads their attributes only
in some builds. Nothing that a file links to is opened.
"""

import html
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import shapely

from nwob.errors import InputError
from nwob.sources.formats.decoding import decode
from nwob.sources.formats.files import MB, SourceFile, members, reporting_damage, set_apart
from nwob.sources.formats.layer import LINK, Layer, held_layer
from nwob.store.environment import MAX_DOCUMENT_MB, MAX_NESTING

_LEVELS = ("Document", "Folder", "MultiGeometry")
_OTHER_LEVELS = 12  # more than KML itself puts round a coordinate or a style
_NUMBER_TYPES = ("int", "uint", "short", "ushort", "float", "double")
_TABLE_CELL = r"<t[dh]\b[^<>]*>(?:<b>)?([^<]*)(?:</b>)?</t[dh]>\s*"
_TABLE_ROW = re.compile(rf"(?i)<tr\b[^<>]*>\s*{_TABLE_CELL}{_TABLE_CELL}</tr>")


def read_kml(file: SourceFile, encoding: str | None) -> list[Layer]:
    """The folders of a KML file."""
    return _layers(file.name, [_parsed(file, encoding)], set())


def read_kmz(file: SourceFile, encoding: str | None) -> list[Layer]:
    """The folders of every KML file in a KMZ."""
    with reporting_damage(file.name), set_apart(file, ".kmz") as path, zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist() if member.filename.lower().endswith(".kml"))
        MAX_DOCUMENT_MB.check(size / MB, f"{file.name}, unpacked", "Use a smaller extract, or a GeoPackage")
        inner = [member for member in members(archive, file.name) if member.name.lower().endswith(".kml")]
        roots = [_parsed(member, encoding) for member in inner]
    return _layers(file.name, roots, {member.base_name for member in inner})


def _parsed(file: SourceFile, encoding: str | None) -> Element:
    """The document's elements, named without their prefixes, which real files often fail to declare."""
    content, builder, parser, levels = file.read(), TreeBuilder(), expat.ParserCreate("utf-8"), [0]
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?!(?i:utf))[\w-]+)""", content[:200])
    text = decode(content, encoding or (declared[1].decode() if declared else None)).lstrip()

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        levels.append(levels[-1] + (tag in _LEVELS))
        if tag in _LEVELS or len(levels) > _OTHER_LEVELS:
            depth = max(levels[-1], len(levels) - _OTHER_LEVELS)
            MAX_NESTING.check(depth, file.name, "Flatten its folders and collections")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        levels.pop()
        builder.end(tag.rpartition(":")[2])

    def refuse_entity(*_: Any) -> None:
        raise InputError(f"{file.name} defines XML entities, which nwob does not expand. Export it again.")

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    parser.EntityDeclHandler, parser.buffer_text = refuse_entity, True
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"{file.name} is not valid KML: {error}. Correct it or export it again.") from None
    return builder.close()


def _layers(name: str, roots: list[Element], own_files: set[str]) -> list[Layer]:
    folders, links = defaultdict(list), []
    numeric = set()
    for root in roots:
        numeric |= {field.get("name") for field in root.iter("SimpleField") if field.get("type") in _NUMBER_TYPES}
        for title, placemark in _placemarks(list(root) if root.tag == "kml" else [root], []):
            folders[title].append(placemark)
        for link in root.iter("NetworkLink"):
            target = _text(link, "*/href")
            if "://" in target or SourceFile(target, io.BytesIO).base_name not in own_files:
                links.append(f"network link {_text(link, 'name')}".strip())
    if links and not folders:
        raise InputError(
            f"{name} only has a network link, which nwob never follows. Download what it links to, and name that file."
        )
    layers = []
    for title, placemarks in folders.items():
        place = f"{name} (layer {title})" if title else name
        shapes = [_shape(mark, f"{place}, feature {number}") for number, mark in enumerate(placemarks, 1)]
        records = [_attributes(placemark, numeric) for placemark in placemarks]
        remedy = "KML lists the longitude first, in degrees"
        layers.append(held_layer(name, title, shapes, records, crs=None, is_folder=True, crs_remedy=remedy))
    return layers + [Layer(name, title, frozenset([LINK]), [], None, 0, lambda *_: iter(()), True) for title in links]


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _placemarks(elements: list[Element], path: list[str], depth: int = 0) -> Iterator[tuple[str, Element]]:
    """Each placemark, with the names of the folders round it. The outermost document is the file itself."""
    for element in elements:
        if element.tag == "Placemark":
            yield "/".join(path), element
        elif element.tag in ("Document", "Folder"):
            title = _text(element, "name") if depth or element.tag == "Folder" else ""
            yield from _placemarks(list(element), [*path, title] if title else path, depth + 1)


def _attributes(placemark: Element, numeric: set[str | None]) -> dict[str, Any]:
    record: dict[str, Any] = {"name": _text(placemark, "name")}
    for data in placemark.iterfind("ExtendedData/Data"):
        record[data.get("name", "")] = _text(data, "value")
    for data in placemark.iterfind("ExtendedData/SchemaData/SimpleData"):
        record[field := data.get("name", "")] = (data.text or "").strip()
        if field in numeric:
            with suppress(ValueError):
                record[field] = float(record[field])
    description = _text(placemark, "description")
    # ArcGIS writes the attributes only as a table in the description.
    rows = _TABLE_ROW.findall(description) if placemark.find("ExtendedData") is None else []
    record |= {html.unescape(key).strip(): html.unescape(cell).strip().replace("<Null>", "") for key, cell in rows}
    if description and not rows:
        record.setdefault("description", description)
    if any(field.lower() == "name" for field in record if field != "name"):
        del record["name"]
    return record


def _shape(placemark: Element, place: str) -> Any:
    try:
        parts = list(_geometries(placemark))
    except (ValueError, IndexError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{place} has unusable coordinates ({str(error)[:100]}). Export the file again.") from None
    return shapely.GeometryCollection(parts) if len(parts) > 1 else next(iter(parts), None)


def _geometries(parent: Element) -> Iterator[Any]:
    for element in parent:
        if element.tag == "MultiGeometry":
            yield from _geometries(element)
        elif element.tag == "Point":
            yield shapely.Point(_points(element))
        elif element.tag == "Polygon":
            holes = [_points(ring) for ring in element.iterfind("innerBoundaryIs/LinearRing")]
            yield shapely.Polygon(_points(element.findall("outerBoundaryIs/LinearRing")[0]), holes)
        elif element.tag in ("LineString", "LinearRing", "Track", "MultiTrack"):
            yield shapely.LineString()  # no reader has a use for its course


def _points(element: Element) -> list[tuple[float, float]]:
    """Longitudes and latitudes, from text such as '19.9,50.1,0 19.8,50.2,0'."""
    text = " ".join(_text(element, "coordinates").split()).replace(" ,", ",").replace(", ", ",")
    tuples = [point.split(",") for point in text.split()]
    if odd := next((point for point in tuples if len(point) not in (2, 3)), None):
        raise ValueError(f"{','.join(odd)!r} is not longitude,latitude or longitude,latitude,height")
    return [(float(point[0]), float(point[1])) for point in tuples]
