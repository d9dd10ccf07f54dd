"""The baselines' defaults in `CoordinatedMuting-v1`, tuned on the validation seeds of real-link-paper."""

from typing import Any

_FAIR_SUM: dict[str, Any] = {
    "alpha": 0.57,
    "rate_floor": 0.74,
    "scheduling_gain": 0.33,
    "served_share": 0.62,
    "short_file_exponent": 0.47,
    "queue_exponent": -0.09,
    "sharing_exponent": -0.81,
    "efficiency_exponent": 1.17,
    "cell_size_exponent": -0.02,
    "new_file_weight": 0.27,
    "idle_interference": 0.63,
    "interference_scale": 1.03,
    "drop_loss": 0.33,
    "fade_weight": 0.76,
}
CLAIRVOYANT = _FAIR_SUM | {"warm_start": True}
CENTRAL: dict[str, Any] = CLAIRVOYANT | {"restarts": 1}
LOCAL: dict[str, Any] = _FAIR_SUM | {"moves": 4}
STATIC: dict[str, Any] = {}
THRESHOLD = {"ratio": 1.28, "idle_benefit": 0.25, "reluctance": 1.85}
