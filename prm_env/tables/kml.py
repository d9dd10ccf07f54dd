"""Reading KML as a table: one row for each placemark, one column for each of its data fields."""

import html
import io
import re
from xml.etree import ElementTree

from prm_env.errors import InputError
from prm_env.tables.grid import Grid, clean, feature_grid
from prm_env.tables.report import Report, counted
from prm_env.tables.source import check_bytes

MAX_KML_BYTES = 64 * 2**20
# In a description: `Azimuth: 120` on a line of its own, or a table's row of two cells.
_DESCRIBED = re.compile(r"^ *(\w[^:=\t\n]{0,40})[:=\t][ \t]*([^\t\n]+)", re.MULTILINE)


def read_kml(name: str, text: str, report: Report) -> tuple[list[str], Grid]:
    """The column names, starting with `lon` and `lat`, and the fields of the points. No link is followed."""
    check_bytes(name, len(text), MAX_KML_BYTES, " for KML")
    # Entities can blow up a small file, or pull in others.
    if "<!ENTITY" in text:
        raise InputError(f"{name} declares XML entities, which KML does not need. Remove its DOCTYPE.")
    rows, folders, shapes = [], [""], 0
    try:
        path: list[str] = []
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if event == "start":
                path.append(tag)
                folders += [""] * (tag == "Folder")
                continue
            path.pop()
            if tag == "name" and path[-1:] == ["Folder"]:
                folders[-1] = element.text or ""
            elif tag == "Folder":
                folders.pop()
            elif tag == "Placemark":
                found = _points(element)
                rows += [(lon, lat, own | {"folder": folders[-1]}) for lon, lat, own in found]
                shapes += not found
                element.clear()
            elif tag == "NetworkLink":
                report.warn(f"{name} links to another file, whose placemarks were not read.")
    except (ElementTree.ParseError, RecursionError) as error:
        raise InputError(f"{name} is not valid KML ({error}). Export it again.") from None
    if not rows:
        raise InputError(f"{name} has no placemark with a Point. Lines, tracks and shapes are not read.")
    if shapes:
        report.warn(f"Left out {counted(shapes, 'placemark')} of {name} without a Point.")
    return feature_grid(name, rows)


def _points(placemark: ElementTree.Element) -> list[tuple[str, str, dict[str, str]]]:
    fields = {tag: placemark.findtext(f"{{*}}{tag}", "") for tag in ("name", "description", "styleUrl")}
    # Google Earth numbers its copies of one style.
    fields["styleUrl"] = re.sub(r"^(#m(?:sn)?_.*\D)\d+$", r"\1", fields["styleUrl"])
    if placemark.find("{*}ExtendedData") is None and (described := _described(fields["description"])):
        fields = described | fields | {"description": ""}
    # KML's own Data and SimpleData have a name. An element of another namespace is named by its tag.
    extended: dict[str, list[str]] = {}
    for data in placemark.iterfind("{*}ExtendedData//*"):
        tag = data.tag.rpartition("}")[2]
        if tag in ("Data", "SimpleData"):
            extended[clean(data.get("name", ""))] = [data.findtext("{*}value", data.text or "")]
        elif tag not in ("value", "displayName", "SchemaData"):
            for name, text in (data.attrib | ({} if len(data) else {tag: data.text or ""})).items():
                extended.setdefault(name, []).append(text)
    fields |= {name: "; ".join(texts) for name, texts in extended.items()}
    rows = []
    for point in placemark.iterfind(".//{*}Point"):
        lon, lat, altitude, *_ = *point.findtext("{*}coordinates", "").split(","), "", ""
        above_ground = point.findtext("{*}altitudeMode") == "relativeToGround" and altitude.strip(" 0.\n\t")
        rows.append((lon, lat, ({"height": altitude} if above_ground else {}) | fields))
    return rows


def _described(description: str) -> dict[str, str]:
    """The named values in a description's HTML, where many programs put a placemark's data."""
    text = re.sub(r"(?i)</t[dh]>\s*(?=<td)", "\t", description)
    text = re.sub(r"<[^<>]*>", "", re.sub(r"(?i)<(br|/?(p|tr|li|div))\b[^<>]*>", "\n", text))
    return {clean(key).rstrip(":"): value for key, value in _DESCRIBED.findall(html.unescape(text))}
