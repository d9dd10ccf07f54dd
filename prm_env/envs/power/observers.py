"""What a single agent sees under power control."""

from dataclasses import dataclass
from typing import Any

from gymnasium import spaces

from prm_env.envs.coordinated import TrafficGraphObserver
from prm_env.envs.power.view import PowerView
from prm_env.envs.traffic import CentredObserver, TrafficObserver, TrafficShape
from prm_env.traffic import TrafficState

FEATURES = CentredObserver(PowerView(values=False))


@dataclass(frozen=True)
class PowerGraphObserver(TrafficGraphObserver):
    """`TrafficGraphObserver` with this environment's `cells`, and without the `gains` from muting."""

    def space(self, shape: TrafficShape) -> spaces.Dict:
        return spaces.Dict(_with_cells(super().space(shape).spaces, FEATURES.space(shape)))

    def __call__(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        return _with_cells(super().__call__(state, shape), FEATURES(state, shape))


def _with_cells(parts: dict[str, Any], cells: Any) -> dict[str, Any]:
    return {name: part for name, part in parts.items() if name != "gains"} | {"cells": cells}


OBSERVERS: dict[str, TrafficObserver] = {
    "features": FEATURES,
    "graph": PowerGraphObserver(),
    "centred": CentredObserver(PowerView()),
}
