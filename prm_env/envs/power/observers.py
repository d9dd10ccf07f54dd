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

    def _cell_spaces(self, shape: TrafficShape) -> dict[str, spaces.Space[Any]]:
        return {"cells": FEATURES.space(shape)}

    def _cell_parts(self, state: TrafficState, shape: TrafficShape) -> dict[str, Any]:
        return {"cells": FEATURES(state, shape)}


OBSERVERS: dict[str, TrafficObserver] = {
    "features": FEATURES,
    "graph": PowerGraphObserver(),
    "centred": CentredObserver(PowerView()),
}
