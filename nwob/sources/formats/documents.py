"""JSON, GeoJSON and YAML documents, read within limits and with errors that name the line."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from nwob.errors import InputError
from nwob.sources.formats.decoding import UNKNOWN, decode
from nwob.sources.formats.files import SourceFile
from nwob.store.environment import MAX_CELLS, MAX_NESTING


def _unique_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    mapping: dict[Any, Any] = {}
    for key, value in pairs:
        if mapping.setdefault(key, value) is not value and mapping[key] != value:
            raise ValueError(f"the key {key!r} is given twice")
    return mapping


def read_json(file: SourceFile, encoding: str | None = None) -> Any:
    """A JSON document, in which no object may have the same key twice."""
    text = decode(file.read(), encoding)
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except RecursionError:
        raise InputError(f"{file.name} is nested too deeply to be GeoJSON. Check the file.") from None
    except ValueError as error:
        raise InputError(f"{file.name} is not valid JSON: {error}. Correct it or export it again.") from None


@dataclass(frozen=True)
class Feature:
    """A GeoJSON feature, with the number by which messages name it. Only a collection has several geometries."""

    number: int
    geometries: list[dict[str, Any]]
    properties: dict[str, Any]


def read_geojson(file: SourceFile, encoding: str | None = None) -> tuple[list[Feature], str | None]:
    """The features of any GeoJSON object, and the coordinate system it declares."""
    document = read_json(file, encoding)

    def flatten(node: Any, depth: int) -> Iterator[tuple[list[Any], dict[str, Any]]]:
        MAX_NESTING.check(depth, file.name, "Flatten its collections")
        kind = node.get("type") if isinstance(node, dict) else None
        children = node.get("features" if kind == "FeatureCollection" else "geometries") if kind else node
        if kind == "Feature":
            geometries = [one for some, _ in flatten(node.get("geometry"), depth + 1) for one in some]
            own = node.get("properties")
            yield geometries, own if isinstance(own, dict) else {}
        elif node is None or (isinstance(kind, str) and "coordinates" in node):
            yield [node] if node else [], {}
        elif isinstance(children, list):
            for child in children:
                yield from flatten(child, depth + 1)
        else:
            raise InputError(f"{file.name} is not GeoJSON: it holds no feature or geometry. Export it as GeoJSON.")

    features = [Feature(number, *found) for number, found in enumerate(flatten(document, 0), 1)]
    crs = document.get("crs") if isinstance(document, dict) else None
    if crs is None:
        return features, None
    try:
        return features, str(crs if isinstance(crs, str) else crs["properties"]["name"])
    except (KeyError, TypeError):
        raise InputError(f"{file.name} has a crs with no name. Name it, or export the file in WGS84.") from None


class _Loader(yaml.SafeLoader):
    """Safe YAML that refuses repeated keys, and leaves 010, 1.10, 1:30, dates and 'no' as the text that was typed."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value!r} is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _scalar(loader: _Loader, node: yaml.ScalarNode) -> Any:
    """A number only if it would be written back as it was typed, since it may be a name: the folder 2024.10."""
    text = loader.construct_scalar(node)
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text):
        return int(text)
    if re.fullmatch(r"-?[0-9]+\.[0-9]+(e[-+][0-9]+)?", text) and ("e" in text or repr(float(text)) == text):
        return float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


for _tag in ("int", "float", "bool", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _scalar)


def _check_extent(name: str, value: Any, depth: int, sizes: dict[int, int]) -> int:
    """Count a document as its aliases would expand, without expanding them."""
    if not isinstance(value, dict | list):
        if isinstance(value, str) and UNKNOWN in value:
            raise InputError(f"{name}: {value!r} has a character in an unknown code page. Save the file as UTF-8.")
        return 1
    MAX_NESTING.check(depth, name, "Flatten it")
    if id(value) not in sizes:
        children = [*value, *value.values()] if isinstance(value, dict) else value
        sizes[id(value)] = sum(_check_extent(name, child, depth + 1, sizes) for child in children)
        MAX_CELLS.check(sizes[id(value)], f"{name}, with its aliases expanded", "Use fewer aliases")
    return sizes[id(value)]


def read_yaml(file: SourceFile) -> Any:
    """A YAML document as plain values. It never runs code."""
    text = decode(file.read()).replace("\u00a0", " ")
    try:
        document = yaml.load(re.sub(r"[ \t]+(?=\r|\n|$)", "", text), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{file.name}{line} is not valid YAML: {error.problem}. Correct that line.") from None
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError(f"{file.name} is not a YAML text, or is nested too deeply. Check the file.") from None
    _check_extent(file.name, document, 1, {})
    return document
