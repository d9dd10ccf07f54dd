"""The policy under traffic, written once for NumPy, which plays, and for torch, which trains.

Message passing first estimates what each user's rate is worth, and whether it will still be waiting. Then
all cells revise their log odds of using each sub-band, at once and for a fixed number of rounds. In each
round the rates follow from the others' odds by Shannon's formula, and two small MLPs turn them into the next
odds. Users and cells run along the last axis.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_agents.policies import Backend
from prm_agents.policies.coordinated import features
from prm_agents.policies.coordinated.features import BAND_FEATURES, CELL_FEATURES, USER_FEATURES
from prm_agents.policies.coordinated.graphs import Graph
from prm_env.traffic.rates import MAX_EFFICIENCY

CENTRAL, LOCAL = KINDS = ("coordinated", "coordinated-local")
MAX_WIDTH, MAX_ROUNDS = 256, 64
HOPS = 2
_CORRECTIONS, _USER_INPUTS, _CELL_INPUTS = 6, 5, 7


def _pool(columns: Any, groups: Any, count: int) -> Any:
    where = groups + count * np.arange(len(columns))[:, None]
    sums = np.bincount(where.ravel(), columns.ravel(), count * len(columns))
    return sums.astype(np.float32).reshape(-1, count)


NUMPY = Backend(np, lambda x: np.maximum(x, 0), _pool, lambda x, at: x.take(at, -1))


@dataclass(frozen=True)
class TrafficModelConfig:
    """The architecture of such an agent.

    Attributes:
        kind: "coordinated" sees all reports, and "coordinated-local" one cell's view.
        width: hidden units.
        rounds: in which the cells revise their probabilities of sending.
    """

    kind: str
    width: int
    rounds: int

    @property
    def features(self) -> list[str]:
        return [*USER_FEATURES, *CELL_FEATURES, *BAND_FEATURES]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Matrices are (outputs, inputs). The rounds share theirs, which are half as wide."""
        width, half = self.width, self.width // 2
        shapes: dict[str, tuple[int, ...]] = {"user": (width, len(USER_FEATURES))}
        shapes |= {"cell": (width, len(CELL_FEATURES)), "cell_bias": (width, 1)}
        messages = "members", "victims", "cell", "served", "heard", "user"
        shapes |= {f"{name}{hop}": (width, width) for hop in range(HOPS) for name in messages}
        shapes |= {"verdict": (_CORRECTIONS, width)}
        shapes |= {"user_context": (half, width), "cell_context": (half, width)}
        shapes |= {"band": (half, len(BAND_FEATURES)), "first": (1, half)}
        shapes |= {"user_signs": (half, _USER_INPUTS), "user_out": (2, half)}
        shapes |= {"cell_signs": (half, _CELL_INPUTS), "memory": (half, half), "cell_out": (2, half)}
        return shapes | {"round_bias": (self.rounds, half, 1, 1), "round_gain": (self.rounds, 2)}


def _layer(matrix: Any, x: Any) -> Any:
    """A linear layer along the first axis of an (inputs, S, n) array."""
    return (matrix @ x.reshape(len(x), -1)).reshape(len(matrix), *x.shape[1:])


def _embed(w: Mapping[str, Any], g: Graph, b: Backend) -> tuple[Any, Any]:
    """(width, R) and (width, C): each user's and cell's embedding, after `HOPS` rounds of messages."""
    own, others, n = g.links[0], g.links[1:].reshape(-1), len(g.place)
    power = g.powers[1:].sum(1)
    coupling = power[:-1] / (power.sum(0) + 0.1 * g.powers.shape[1])
    cells = b.relu(w["cell"] @ g.cells + w["cell_bias"])
    users = b.relu(w["user"] @ g.users + b.take(cells, own))
    for hop in range(HOPS):
        victims = b.pool((users[:, None] * coupling).reshape(len(users), -1), others, n)
        messages = w[f"members{hop}"] @ b.pool(users, own, n) + w[f"victims{hop}"] @ victims
        cells = cells + b.relu(w[f"cell{hop}"] @ cells + messages * 0.5)
        heard = (b.take(cells, others).reshape(len(cells), *coupling.shape) * coupling).sum(1)
        messages = b.take(w[f"served{hop}"] @ cells, own) + w[f"heard{hop}"] @ heard
        users = users + b.relu(w[f"user{hop}"] @ users + messages)
    return users, cells


def logits(w: Mapping[str, Any], g: Graph, b: Backend = NUMPY) -> Any:
    """(S, C) the log odds that each cell of a `linked` graph uses each sub-band."""
    xp, own, others, n = b.xp, g.links[0], g.links[1:].reshape(-1), len(g.place)
    users, cells = _embed(w, g, b)
    correction = (w["verdict"] @ users).clip(-8, 8)
    # With corrections of 0, the rounds seek about the largest sum of the logarithms of the rates.
    present = b.sigmoid(g.users[features.PRESENT] + correction[0])
    utility_weight = xp.exp(correction[1] - 0.5 * g.users[features.USUAL]) * present
    priority = xp.exp(correction[2] - g.users[features.AVERAGE])
    absent = 1 - 0.9999 * b.sigmoid(g.users[features.PRESENT] + correction[3])
    active = 1 - xp.exp(b.pool(xp.log(absent)[None], own, n))
    signal, rest = g.powers[0] * xp.exp(correction[4]), g.powers[-1] * xp.exp(correction[5])
    cross = xp.swapaxes(g.powers[1:-1], 0, 1)
    bands, log_fade = len(signal), xp.log(g.powers[0] + 0.1)

    def efficiency(signal: Any, noise: Any) -> Any:
        return xp.log2(1 + signal / noise).clip(None, MAX_EFFICIENCY)

    user_context = (w["user_context"] @ users)[:, None]
    context = (w["cell_context"] @ cells)[:, None] + _layer(w["band"], g.bands)
    memory = b.relu(context)
    odds = _layer(w["first"], memory)[0] + 0.5 * g.bands[0]
    for bias, gain in zip(w["round_bias"], xp.exp(w["round_gain"]), strict=True):
        uses = b.sigmoid(odds)
        sends, own_uses = b.take(uses * active, others).reshape(cross.shape), b.take(uses, own)
        parts = sends * cross
        interference = parts.sum(1)
        without = (interference[:, None] - parts).clip(0) + rest[:, None]
        if_muted = efficiency(signal[:, None], without)
        loss = if_muted - efficiency(signal[:, None], without + cross)
        # An interferer is on or off, which leaves a higher mean rate than its mean power would.
        plain = efficiency(signal, interference + rest)
        expected = plain + (if_muted - sends * loss - plain[:, None]).sum(1)
        claim = (expected * priority + 0.01).clip(0.01, 1e3) ** 2
        claim = claim * claim
        rivals = (b.take(b.pool(claim * present, own, n), own) - claim * present).clip(0)
        share = claim / (claim + rivals)
        rate = (own_uses * expected * share).mean(0) * xp.exp(-g.users[features.USUAL])
        signs = expected * 0.5 - 1, 2 * share - 1, 2 * own_uses - 1, log_fade, rate + 0 * log_fade - 1
        hidden = b.relu(_layer(w["user_signs"], xp.stack(signs)) + user_context)
        weight = xp.exp(_layer(w["user_out"], hidden).clip(-8, 8)) * (utility_weight * share)
        benefit = b.pool(weight[0] * expected, own, n)
        losses = (weight[1] * (own_uses + 0.05))[:, None] * loss
        harm = b.pool(losses.reshape(bands, -1), others, n) * active
        benefit, harm = benefit.clip(0), harm.clip(0)  # against rounding
        scale = xp.log(benefit + harm + 1e-3)
        lead = (benefit - harm) / (benefit + harm + 1e-3)
        zero = 0 * lead
        by_band = 2 * lead, scale, 2 * uses - 1, odds * 0.2
        by_cell = zero + 2 * lead.mean(0), zero + 4 * uses.mean(0) - 2, zero + scale.mean(0)
        inputs = xp.stack([*by_band, *by_cell])
        memory = b.relu(_layer(w["cell_signs"], inputs) + _layer(w["memory"], memory) + context + bias)
        shift, sharpen = _layer(w["cell_out"], memory)
        odds = (odds * (0.4 * gain[0]) + lead * (4 * gain[1] + sharpen) + shift).clip(-20, 20)
    return odds


def initial_weights(shapes: Mapping[str, tuple[int, ...]], rng: np.random.Generator) -> dict[str, Any]:
    """Outputs and biases start at 0, so the untrained policy follows Shannon's formula alone."""
    zero = ("verdict", "first", "user_out", "cell_out", "round_gain", "round_bias", "cell_bias")
    return {
        name: rng.normal(0, 0.7 * (name not in zero) / shape[-1] ** 0.5, shape).astype(np.float32)
        for name, shape in shapes.items()
    }
