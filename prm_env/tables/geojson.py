"""Reading GeoJSON points as a table: one row for each feature, one column for each property."""

import json
import re
from typing import Any

from prm_env.errors import InputError
from prm_env.tables.grid import Grid, feature_grid
from prm_env.tables.numerals import is_number


def read_geojson(name: str, text: str) -> tuple[list[str], Grid]:
    """The column names, starting with `lon` and `lat`, and the features' fields."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Export it again as GeoJSON.") from None
    document = document if isinstance(document, dict) else {}
    features = [document] if "geometry" in document else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{name} has no list of 'features'. Export it as a GeoJSON FeatureCollection.")
    points = [_point(name, number, feature) for number, feature in enumerate(features, start=1)]
    # Older GeoJSON may name a projection of its own.
    if (crs := document.get("crs")) is not None and not re.search(r"CRS84|\b4326\b", str(crs)):
        code = re.search(r"EPSG:(?:[\d.]*:)?(\d+)", str(crs))
        points = to_degrees(name, int(code[1] if code else 0), points)
    rows = [(lon, lat, _properties(feature)) for (lon, lat), feature in zip(points, features, strict=True)]
    return feature_grid(name, rows)


def _point(name: str, number: int, feature: Any) -> list[Any]:
    geometry = feature.get("geometry", {}) if isinstance(feature, dict) else {}
    if geometry is None:
        return ["null", "null"]
    kind, point = map(geometry.get, ("type", "coordinates")) if isinstance(geometry, dict) else ("", 0)
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    if kind != "Point" or not isinstance(point, list) or len(point) < 2:
        raise InputError(
            f"{name}, feature {number}: the geometry must be a Point with two coordinates, "
            f"but its type is {kind!r}. Export the points alone."
        )
    return point[:2]


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    found = feature.get("properties")
    found = found if isinstance(found, dict) else {}
    # A numeric feature id is only a row number, which GIS programs add.
    named = isinstance(feature.get("id"), str) and not any(key.lower() == "id" for key in found)
    return found | {"id": feature["id"]} if named else found


def to_degrees(name: str, epsg: int, points: list[Any]) -> list[Any]:
    """Longitudes and latitudes from x and y in a projection. What is no number stays as it is."""
    import pyproj

    try:
        convert = pyproj.Transformer.from_crs(epsg, 4326, always_xy=True).transform
        return [convert(float(x), float(y)) if is_number(str(x)) else (x, y) for x, y in points]
    except (pyproj.exceptions.ProjError, TypeError, ValueError):
        raise InputError(f"{name}: cannot convert from its 'crs' or SRID. Export it in WGS 84.") from None
