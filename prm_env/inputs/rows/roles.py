"""The usual names and units of columns. Names are written here in lower case, without punctuation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Convert = Callable[[Any], Any]


@dataclass(frozen=True)
class Role:
    """What a column can hold.

    Attributes:
        names: its usual names, the most telling first.
        unit: the unit in which it is read, as messages show it.
        units: how to convert from each unit that a column's name may end in.
        span: the values that it can take.
        several: whether more than one column may have this role.
    """

    names: tuple[str, ...]
    unit: str = ""
    units: Mapping[str, Convert] = field(default_factory=dict)
    span: tuple[float, float] = (-math.inf, math.inf)
    several: bool = False


def _names(names: str, prefixes: str = "") -> tuple[str, ...]:
    return tuple(prefix + name for prefix in ("", *prefixes.split()) for name in names.split())


def _any(names: str, prefixes: str = "", further: str = "", **rest: Any) -> Role:
    """A role that several columns may have."""
    return Role(_names(names, prefixes) + _names(further), several=True, **rest)


def _scales(**factors: float) -> dict[str, Convert]:
    return {unit: (lambda value, factor=factor: value * factor) for unit, factor in factors.items()}  # type: ignore[misc]


def from_spreadsheet(days: Any) -> Any:
    """The Unix time of a spreadsheet's date, which counts days from the end of 1899."""
    return (days - 25_569) * 86_400


_LENGTH = _scales(m=1, metres=1, meters=1, magl=1, agl=1, km=1e3, cm=0.01, ft=0.3048, feet=0.3048)
_ANGLE = _scales(deg=1, degree=1, degrees=1, rad=180 / math.pi, radians=180 / math.pi, tenths=0.1)
_DEGREES = _ANGLE | _scales(wgs84=1, dd=1, decimal=1, dms=1)
_RATE = _scales(mbps=1, mbits=1, kbps=1e-3, kbits=1e-3, bps=1e-6, bits=1e-6, gbps=1e3, gbits=1e3)
_POWER: dict[str, Convert] = {
    "dbm": lambda value: value,
    "tenths": lambda value: value / 10,
    "dbw": lambda value: value + 30,
    "mw": lambda value: 10 * np.log10(value),
    **dict.fromkeys(("w", "watt", "watts"), lambda value: 10 * np.log10(value) + 30),
}
_OWNERS = "site cell antenna bs tx gps ue user rx pos position"
_LONGITUDES = "lon longitude long lng lange laenge langengrad longitud"
_AZIMUTHS = "azimuth azimut azi az bearing angle direction dir orientation heading"
_CARRIERS = "carrier earfcn nrarfcn uarfcn arfcn frequency freq band channel"
_HEIGHTS = "height hohe hoehe agl heightagl"
_TILT = ("degrees", _ANGLE, (-90, 90))

# Both coordinates in one field. They are found by their values, and named only to settle the order.
PAIRS = {"lat_lon": ("lat", "lon"), "lon_lat": ("lon", "lat"), "x_y": ("x", "y")}
POSITION = {
    "lat": Role(_names("lat latitude breite breitengrad latitud", _OWNERS), "degrees", _DEGREES, (-90, 90)),
    "lon": Role(_names(_LONGITUDES, _OWNERS), "degrees", _DEGREES, (-180, 360)),
    "x": Role(_names("x easting east xcoord xpos utmx rechtswert", _OWNERS), "m", _LENGTH, (-1e8, 1e8)),
    "y": Role(_names("y northing north ycoord ypos utmy hochwert", _OWNERS), "m", _LENGTH, (-1e8, 1e8)),
    **dict.fromkeys(PAIRS, Role(())),
}
# Rows that differ in one of these do not interfere with each other.
NETWORK = {
    "operator": _any("operator operatorname provider mno licensee plmn mcc mnc net network"),
    "radio": _any("radio radiotype rat technology tech networktype system standard"),
    "carrier": _any(_CARRIERS, "dl carrier frequency", "earfcndl", units=_scales(hz=1, khz=1, mhz=1, ghz=1)),
}
_CELL_IDS = "cellid cell cellname ecellid eci nci cgi ecgi cid ci"
_SITE_IDS = "site siteid sitename enb enbid enodeb enodebid gnbid bs bsid"
_USER = {
    "user": _any("user userid username ue ueid point pointid id name rx rxid receiver device imsi"),
    "demand": Role(_names("demand traffic requiredrate", "user dl"), "Mbit/s", _RATE, (0, 1e4)),
}

SITES = {
    **POSITION,
    "id": _any(f"id {_CELL_IDS} sectorid sectorname sector antennaid"),
    "site": _any(f"{_SITE_IDS} station name"),
    "azimuth": Role(_names(_AZIMUTHS, "antenna ant sector cell"), "degrees", _ANGLE, (-360, 360)),
    "height": Role(_names(_HEIGHTS, "antenna ant site tower mast"), "m", _LENGTH, (0, 700)),
    "tilt": Role(_names("tilt downtilt", "antenna ant total"), *_TILT),
    "mechanical_tilt": Role(_names("mechanicaltilt mechanicaldowntilt mechtilt mtilt"), *_TILT),
    "electrical_tilt": Role(_names("electricaltilt electricaldowntilt electilt etilt"), *_TILT),
    "power": Role((*_names("power pwr", "tx transmit max maxtx cell"), "ptx"), "dBm", _POWER, (-10, 70)),
    "kind": _any("kind celltype sitetype type tier layer class"),
    # Read only where they are mapped.
    "load": Role((), span=(0, math.inf)),
    "resource_use": Role((), "%", span=(0, 100)),
    **NETWORK,
}
COUNTERS = {
    "cell": _any(f"{_CELL_IDS} sector sectorid sectorname id"),
    "site": _any(_SITE_IDS),
    "load": Role(_names("load volume traffic", "dl"), span=(0, math.inf)),
    "resource_use": Role(_names("resourceuse utilisation utilization"), "%", span=(0, 100)),
    "time": _any("hour time timestamp datetime date period", "start begin"),
}
USERS = {**POSITION, **_USER}
_SECONDS = _scales(ms=1e-3, us=1e-6, μs=1e-6, ns=1e-9, s=1, sec=1, seconds=1)
_BITS = _scales(kbits=1e3, mbits=1e6, kbit=1e3, mbit=1e6, kbytes=8e3, mbytes=8e6, kb=8e3, mb=8e6)
_BITS |= _scales(bits=1, bytes=8)
_ARRIVALS = "arrival arrivaltime time timestamp t start starttime timerelative timeepoch"
_CLOCK = _SECONDS | {"spreadsheet": from_spreadsheet}
_GAP = ("s", _SECONDS, (0, 1e9))
TRACE = {
    # Files of the warm-up arrive before 0.
    "arrival": _any(_ARRIVALS, "frame", unit="s", units=_CLOCK, span=(-1e4, 1e19)),
    "gap": Role(_names("gap timetonext"), *_GAP),
    "gap_before": Role(_names("gapbefore interarrival interarrivaltime iat timedelta", "frame"), *_GAP),
    "size": _any("bits bytes size length len", "file packet frame", unit="bits", units=_BITS, span=(1, 1e18)),
    "user": _any("user ue client device imsi rnti"),
    "user_id": _any("userid ueid username"),
    "user_index": Role(_names("userindex")),
    "source": _any("source src srcip sourceip srcaddr", "ip"),
    "destination": _any("destination dst dest dstip destinationip dstaddr", "ip"),
    "direction": Role(_names("direction dir")),
    "uplink": Role(_names("uplink isuplink")),
    "downlink": Role(_names("isdownlink")),
}
MEASUREMENTS = {
    **POSITION,
    **_USER,
    "cell": _any(f"{_CELL_IDS} pci npci physicalcellid sector", "serving"),
    "site": _any(_SITE_IDS),
    "rsrp": Role(_names("rsrp", "ss n lte nr serving"), "dBm", _scales(dbm=1)),
    "time": _any("time timestamp datetime date utc epoch", "gps unix local", units=_scales(s=1, ms=1, utc=1)),
    **NETWORK,
}


def frame_names(roles: Mapping[str, Role]) -> dict[str, str]:
    """The role of each name that a DataFrame's column may have: `height` or `height_ft`, for instance."""
    plain = {"cell", "sector", "hour", "volume", "time", "bits", "bytes"}
    stems = {name: role for role, spec in roles.items() for name in (role, *plain.intersection(spec.names))}
    return stems | {f"{name}_{unit}": role for name, role in stems.items() for unit in roles[role].units}
