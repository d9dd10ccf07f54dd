"""Traffic settings that are drawn anew for each episode."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from prm_env.checks import Rng
from prm_env.errors import InputError, unknown
from prm_env.traffic.config import SLOTS_PER_SECOND, TrafficConfig

_NO_RANGE = ("antennas", "energy", "fading", "link", "load_profile", "receiver")
# An episode is largest at the upper end of these, and at the lower end of `file_mb` and `period_ms`.
_LARGEST: dict[str, Any] = dict.fromkeys(("load_mbps", "seconds", "warmup_s", "antennas", "delay_ms"), max)
_LARGEST |= {"file_mb": min, "period_ms": min}


def plain_variation(vary: Any) -> dict[str, Any]:
    """`vary` as JSON keeps it: a list stays a choice, and a tuple becomes {"low": ..., "high": ...}."""
    if not isinstance(vary, Mapping | None):
        raise InputError(f'vary must be a dict, as in {{"load_mbps": (0.4, 0.9)}}, not {vary!r}.')
    found = {}
    for name, given in sorted((vary or {}).items(), key=str):
        if isinstance(given, tuple) and len(given) == 2:
            given = {"low": given[0], "high": given[1]}
        is_range = isinstance(given, dict) and set(given) == {"low", "high"}
        if not (is_range or (isinstance(given, list) and given)):
            raise InputError(
                f'vary takes a range for {name}, as in (0.4, 0.9) or {{"low": 0.4, "high": 0.9}}, or a '
                f"list of choices, not {given!r}."
            )
        found[name] = given.copy()
    return found


def extremes(traffic: TrafficConfig, vary: dict[str, Any]) -> list[TrafficConfig]:
    """The traffic at each choice and each end of a `plain_variation`, and the largest that it can draw."""
    by_name = {}
    for name, given in vary.items():
        if name in ("subbands", "n_users", "n_picos", "layout"):
            raise InputError(f"{name} cannot vary, since it would change the spaces.")
        if name not in vars(traffic):
            raise unknown("traffic setting to vary", name, set(vars(traffic)) - {"subbands"})
        is_range = isinstance(given, dict)
        values = [given["low"], given["high"]] if is_range else given
        by_name[name] = own = [replace(traffic, **{name: value}) for value in values]
        if any((one.duplex, one.sleeps) != (traffic.duplex, traffic.sleeps) for one in own):
            raise InputError(f"{name} cannot vary over {given!r}, which would make another environment.")
        if is_range and (name in _NO_RANGE or None in values or values[0] > values[1]):
            raise InputError(
                f"{name} has no range from {values[0]!r} to {values[1]!r}. Choices go in a list."
            )
    sizing = set(vary) & set(_LARGEST)
    ends = {name: _LARGEST[name](vars(one)[name] for one in by_name[name]) for name in sizing}
    largest = [replace(one, **ends) for one in by_name.get("load_profile", [traffic])]
    for one in by_name.get("seconds", ()):  # a profile must fit the shortest episode too
        largest += [replace(other, seconds=one.seconds) for other in by_name.get("load_profile", ())]
    return [*(one for own in by_name.values() for one in own), *largest]


def drawn(traffic: TrafficConfig, vary: dict[str, Any], rng: Rng) -> TrafficConfig:
    """One episode's traffic, uniform in each range or list. It leaves `rng`, and so the network, alone."""
    own, values = np.random.default_rng(rng.bit_generator.jumped(2).random_raw(2)), {}  # type: ignore[attr-defined]
    for name, given in vary.items():
        if isinstance(given, list):
            values[name] = given[own.integers(len(given))]
        elif name.endswith("_ms") or name == "reported_fades":
            values[name] = int(own.integers(given["low"], given["high"], endpoint=True))
        else:
            value, in_slots = own.uniform(given["low"], given["high"]), name in ("seconds", "warmup_s")
            values[name] = round(value * SLOTS_PER_SECOND) / SLOTS_PER_SECOND if in_slots else value
    return replace(traffic, **values)
