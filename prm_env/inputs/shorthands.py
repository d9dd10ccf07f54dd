"""Turning a preset, tables and single values into the parts of a `Scenario`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any

from prm_env import checks
from prm_env.errors import InputError, unknown
from prm_env.radio import InH, Layout, Radio, UMa, UMi, hexagonal_layout
from prm_env.radio.layout import pico_area
from prm_env.radio.presets import N_PICOS, PRESETS, Preset


def expanded(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with a `Radio`, a `Layout` and a `Propagation` in place of what describes them.

    A table changes the preset's part, and an object replaces it.
    """
    settings = dict(given)
    preset = _preset("preset", settings.pop("preset")) if "preset" in settings else None
    radio = settings.get("radio", {})
    if not isinstance(radio, Radio):
        radio = _updated(preset.radio if preset else Radio(), radio, "radio")
    if "tilt_deg" in settings:
        # Below the horizon. The range keeps out 3GPP's 102°, which counts from the zenith.
        radio = replace(radio, tilt_deg=checks.number("tilt_deg", settings.pop("tilt_deg"), -90, 90))
    if preset or "radio" in given or "tilt_deg" in given:
        settings["radio"] = radio
    if "sites" not in settings and (preset or {"layout", "wrap_around"} & set(settings)):
        make = preset.layout if preset else hexagonal_layout
        if make is pico_area and not isinstance(settings.get("layout"), Layout):
            make = partial(pico_area, settings.setdefault("n_picos", N_PICOS))
        settings["layout"] = _layout(make, settings.get("layout", {}), settings.pop("wrap_around", None))
        if preset and preset.users_per_cell and not {"users", "user_file"} & set(settings):
            n_cells = len(settings["layout"]) + checks.count("n_picos", settings.get("n_picos", 0))
            settings.setdefault("n_users", preset.users_per_cell * n_cells)
        if settings["layout"].wrap_m is not None and "margin_m" in settings:
            raise InputError("A layout that wraps around has no margin. Leave margin_m out.")
    if settings.get("near_sites") and "margin_m" in settings:
        raise InputError("With near_sites, the sites' distances say where users are. Leave margin_m out.")
    if preset or {"propagation", "frequency_ghz"} & set(settings):
        model = _model(preset, settings.get("propagation", {}))
        if "frequency_ghz" in settings:
            if not isinstance(model, UMa | UMi | InH):
                raise InputError(f"frequency_ghz applies to UMa, UMi and InH, not to {model!r}.")
            model = replace(model, frequency_ghz=settings.pop("frequency_ghz"))
        settings["propagation"] = model
    return preset.settings | settings if preset else settings


def _preset(setting: str, name: Any) -> Preset:
    if not isinstance(name, str) or name.lower() not in PRESETS:
        raise unknown(setting, name, PRESETS)
    return PRESETS[name.lower()]


def _layout(make: Callable[..., Layout], layout: Any, wrapped_sites: Any) -> Layout:
    if isinstance(layout, Layout):
        if wrapped_sites is not None:
            raise InputError("Give only one of wrap_around and a prm_env.Layout, which has its own wrap_m.")
        return layout
    known = list(inspect.signature(make).parameters)
    grid = dict(_table(layout, "layout", known))
    if wrapped_sites is not None:
        if "wrap_around" not in known:
            raise InputError("wrap_around applies to a hexagonal grid of sites, and this preset has none.")
        if wrapped_sites not in (7, 19):
            raise InputError(f"wrap_around is the number of sites, 7 or 19, not {wrapped_sites!r}.")
        grid |= {"n_sites": wrapped_sites, "wrap_around": True}
    try:
        return make(**grid)
    except (TypeError, ValueError) as error:
        raise InputError(f"layout: {error}") from None


def _model(preset: Preset | None, model: Any) -> Any:
    if not isinstance(model, str | Mapping):
        return model
    changes = {"name": model} if isinstance(model, str) else dict(model)
    if "name" in changes:
        preset = _preset("propagation", changes.pop("name"))
    if preset is None:
        raise InputError(
            "The default model holds at 2 GHz only, and radio has its constants. For another frequency or "
            "a propagation table, choose --preset (preset=) uma or umi, or office."
        )
    return _updated(preset.model(), changes, "propagation")


def _table(value: Any, name: str, known: list[str]) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table with keys from {', '.join(known)}; not {value!r}.")
    for key in value:
        checks.choice(f"setting of {name}", key, known)
    return value


def _updated(constants: Any, changes: Any, name: str) -> Any:
    values = dict(_table(changes, name, [field.name for field in fields(constants)]))
    for key, value in values.items():
        if is_dataclass(part := getattr(constants, key)) and not is_dataclass(value):
            values[key] = _updated(part, value, f"{name}.{key}")
    return replace(constants, **values)
