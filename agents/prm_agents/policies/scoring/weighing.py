"""Compiled: the MLPs, which give the terms their weights and correct the predicted rates."""

from typing import Any

from prm_agents.policies.scoring.features import ONE, STILL_WAITING
from prm_agents.policies.scoring.model import FLOW_OUTPUTS, SCHEDULER_OUTPUTS, positive
from prm_agents.policies.scoring.workspace import Workspace, get, put
from prm_env.compiler import inner
from prm_env.kernel.simd import TILE, as_tile, at_most_1, greater, positive_part
from prm_env.traffic.records import ReportedState

# The rows of the outputs after the terms' weights.
PRICE, WAITS, SIGNAL, INTERFERENCE, OWN_FADE, OTHER_FADES, FLOOR = range(
    FLOW_OUTPUTS.index("price"), len(FLOW_OUTPUTS)
)
OWN_PRICE, NEW_FILE, POWER, OWN_WEIGHT = range(SCHEDULER_OUTPUTS.index("price"), len(SCHEDULER_OUTPUTS))
compiled_positive = inner(positive)


@inner
def _layer(weights: Any, x: Any, row: int, at: int) -> Any:
    y = as_tile(x, 0.0)
    for i in range(weights.shape[1]):
        y += get(x, i, at) * weights[row, i]
    return y


@inner
def _mlp(hidden: Any, output: Any, x: Any, y: Any, terms: int, at: int) -> None:
    """Append the hidden layer to the features in `x`, and set the outputs `y`, with weights times price."""
    for row in range(len(hidden)):
        h = _layer(hidden, x, row, at)
        put(h / (greater(h, 0.0 - h) + 1.0), x, hidden.shape[1] + row, at)
    price = compiled_positive(_layer(output, x, terms, at))
    for row in range(len(output)):
        put(_layer(output, x, row, at) * (price if row < terms else as_tile(x, 1.0)), y, row, at)


@inner
def clip(tile: Any) -> Any:
    """To between 0 and 1."""
    return at_most_1(positive_part(tile))


@inner
def weigh(s: Workspace, report: ReportedState) -> None:
    """Run the MLPs, and apply their corrections to the links, `waits`, `activity` and `power_scale`."""
    y, own, long_term = s.of_flow, s.of_scheduler, len(s.signal) - 1
    for at in range(0, len(s.power), TILE):
        _mlp(s.scheduler_hidden, s.scheduler_output, s.by_scheduler, own, OWN_PRICE, at)
        odds = get(s.new_files, at) * compiled_positive(get(own, NEW_FILE, at))
        put(odds / (odds + 1.0), s.activity, at)
    for at in range(0, s.width, TILE):
        _mlp(s.flow_hidden, s.flow_output, s.by_flow, y, PRICE, at)
        odds = compiled_positive(get(s.by_flow, STILL_WAITING, at) * -2.0 - get(y, WAITS, at)) * 0.05
        put(get(s.by_flow, ONE, at) / (odds + 1.0), s.waits, at)
        put(compiled_positive(get(y, FLOOR, at)) * 0.4, y, FLOOR, at)
        gain, fade = compiled_positive(get(y, SIGNAL, at)), clip(get(y, OWN_FADE, at) * 0.3 + 0.7)
        level = get(s.signal, long_term, at)
        for band in range(long_term):
            put((level + (get(s.signal, band, at) - level) * fade) * gain, s.signal, band, at)
        gain, fade = compiled_positive(get(y, INTERFERENCE, at)), clip(get(y, OTHER_FADES, at) * 0.3 + 0.7)
        for m in range(len(s.power)):
            if s.duplex and not s.n_waiting[m]:
                continue
            level = get(s.power, m, long_term, at)
            for band in range(long_term):
                put((level + (get(s.power, m, band, at) - level) * fade) * gain, s.power, m, band, at)
    for w in range(report.n_waiting):
        m = int(s.scheduler[w])
        s.activity[m] += (1 - s.activity[m]) * s.waits[w]
    for at in range(0, len(s.power), TILE):
        active = get(s.activity, at)
        # Squared, since a rare strong interferer hurts less than its mean.
        scale = active * active * compiled_positive(get(own, POWER, at))
        put(scale * get(s.power_scale, at), s.power_scale, at)
