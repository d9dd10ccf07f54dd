"""Saving and loading a whole network.

The file is a NumPy .npz. `header` holds UTF-8 JSON with the format's name and version and every
field that is not an array. Each array is an entry of its own: `gain`, `cross.user_gain` and so on.
"""

import io
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from prm_env.atomic import atomic_path
from prm_env.errors import InputError
from prm_env.inputs.generators import Fixed
from prm_env.inputs.matrices.arrays import parsing
from prm_env.inputs.request import Request
from prm_env.network import CrossLinks, Geometry, Network
from prm_env.tables.source import FilePath, Source, read_source

FORMAT, VERSION = "prm-env network", 4
# A network is written in the oldest version that has all its fields, so that older releases can read it.
_SINCE = {"geometry.wrap_m": 2, "geometry.backdrop": 2, "geometry.in_pixels": 2, "cell_load": 3}
_SINCE["cross.user_boost"] = 4
# Room for the largest network that can be built, so that whatever was saved can be loaded.
MAX_SAVED_BYTES = 2 * 2**30
_PARTS = {"cross": CrossLinks, "geometry": Geometry}


def save_network(network: Network, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a network atomically, to exactly this path. `load_network` gives an equal one back."""
    if not isinstance(network, Network):
        raise InputError(f"save_network takes a Network, then a path, not a {type(network).__name__} first.")
    values = _flatten(network)
    arrays: dict[str, Any] = {key: value for key, value in values.items() if isinstance(value, np.ndarray)}
    plain = {key: value for key, value in values.items() if key not in arrays}
    header = {"format": FORMAT, "version": max(_SINCE.get(key, 1) for key in values), "fields": plain}
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _flatten(part: Any, prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in fields(part):
        value = getattr(part, field.name)
        if is_dataclass(value):
            values |= _flatten(value, f"{field.name}.")
        elif value is not None:
            values[prefix + field.name] = value
    return values


def load_network(path: FilePath) -> Network:
    """Read a saved network, and validate it like any other. Nothing in the file is run."""
    return parse_network(read_source(path, MAX_SAVED_BYTES))


def build(request: Request) -> Fixed:
    if not isinstance(network := request.settings["network"], Network):
        source = request.file("network", MAX_SAVED_BYTES)
        network = parse_network(source)
        request.report.note(f"Saved network {source.name}: every seed gives this same network.")
    for key in ("duplex", "n_users"):
        if request.settings.get(key, getattr(network, key)) != getattr(network, key):
            why = ": it has no cross links" if key == "duplex" and not network.duplex else ""
            raise InputError(f"{network!r} is fixed, and does not fit {key}={request.settings[key]!r}{why}.")
    return Fixed(network)


def parse_network(source: Source) -> Network:
    name = source.name
    foreign = InputError(f"{name} is not a saved network. For a gain matrix, use --gains.")
    if not source.is_zip:
        raise foreign
    with parsing(name, "a saved network"), np.load(io.BytesIO(source.content), allow_pickle=False) as archive:
        header = json.loads(archive["header"].tobytes()) if "header" in archive else {}
        if header.get("format") != FORMAT:
            raise foreign
        if header["version"] not in range(1, VERSION + 1):
            raise InputError(
                f"{name} has format version {header['version']!r}, and this prm-env reads up to {VERSION}. "
                "Upgrade prm-env."
            )
        values = header["fields"] | {key: archive[key] for key in archive if key != "header"}
        try:
            for part, kind in _PARTS.items():
                if keys := [key for key in values if key.startswith(f"{part}.")]:
                    values[part] = kind(**{key.partition(".")[2]: values.pop(key) for key in keys})
            return Network(**values)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
