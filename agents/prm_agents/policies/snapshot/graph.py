"""The graph model, written once for NumPy, which plays, and for torch, which trains.

Every user has the same weights. Each layer pools users into their cell, passes messages between
neighbouring cells twice, and hands the result back to the users. So the order of the users does not
matter, and one set of weights serves any number of users and any layout.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from prm_agents.policies import Backend
from prm_agents.policies.snapshot.features import CAN_MUTE, CAN_TOGGLE, LAST_MOVED, LAST_TOGGLED, SHARE

HOPS = 2
TYPICAL_DEGREE = 8


def _pool(rows: Any, groups: Any, count: int) -> Any:
    width = rows.shape[1]
    sums = np.bincount((groups[:, None] * width + np.arange(width)).ravel(), rows.ravel(), count * width)
    return sums.astype(rows.dtype).reshape(count, width)


NUMPY = Backend(np, lambda x: np.maximum(x, 0), _pool, lambda rows, indices: rows[indices])


def weight_shapes(columns: int, width: int, layers: int) -> dict[str, tuple[int, ...]]:
    """Matrices are (inputs, outputs); a vector is the bias of the matrix whose name it extends."""
    square, bias = (width, width), (width,)
    shapes: dict[str, tuple[int, ...]] = {"embed": (columns, width), "embed_bias": bias}
    for layer in range(layers):
        shapes |= {f"gather{layer}": square, f"scatter{layer}": square}
        shapes |= {f"user{layer}": square, f"user{layer}_bias": bias}
        for hop in range(HOPS):
            shapes |= {f"{part}{layer}_{hop}": square for part in ("own", "near", "all")}
            shapes[f"own{layer}_{hop}_bias"] = bias
    shapes |= {"head": square, "head_bias": bias, "verdict": (width, 4), "verdict_bias": (4,)}
    shapes |= {"critic": square, "critic_bias": bias, "value": (width, 1), "value_bias": (1,)}
    return shapes | {"scale": (1,)}


def forward(weights: Mapping[str, Any], batch: Mapping[str, Any], backend: Backend) -> tuple[Any, Any, Any]:
    """For a batch of B observations: the (B, K, columns) inputs, (B, K, 4) outputs, and (B,) values.

    A user's outputs are the log odds that it pays to mute it, to take its muting back, to toggle it,
    and to take its toggle back.
    """
    xp, relu, w = backend.xp, backend.relu, weights
    (size, k), n = batch["serving"].shape, batch["focus"].shape[1]
    inputs = batch["users"].reshape(size * k, -1)
    cell = (xp.asarray(batch["serving"], dtype=xp.int64) + n * xp.arange(size)[:, None]).reshape(-1)
    near = xp.asarray(batch["neighbours"], dtype=inputs.dtype).reshape(size, n, n) / TYPICAL_DEGREE
    focus, share = batch["focus"][:, None, :], inputs[:, SHARE : SHARE + 1]

    users, cells, layer = relu(inputs @ w["embed"] + w["embed_bias"]), 0, 0
    while f"gather{layer}" in w:
        # Weighted by share, a cell's sum is on the scale of its load however many users it has.
        cells = cells + backend.pool(users * share, cell, size * n).reshape(size, n, -1) @ w[f"gather{layer}"]
        for hop in range(HOPS):
            name = f"{layer}_{hop}"
            overall = focus @ cells @ w[f"all{name}"] + w[f"own{name}_bias"]
            cells = cells + relu(cells @ w[f"own{name}"] + near @ cells @ w[f"near{name}"] + overall)
        message = (cells @ w[f"scatter{layer}"] + w[f"user{layer}_bias"]).reshape(size * n, -1)
        users = users + relu(users @ w[f"user{layer}"] + backend.take(message, cell))
        layer += 1
    outputs = relu(users @ w["head"] + w["head_bias"]) @ w["verdict"] + w["verdict_bias"]
    value = relu((focus @ cells)[:, 0] @ w["critic"] + w["critic_bias"]) @ w["value"] + w["value_bias"]
    return inputs.reshape(size, k, -1), outputs.reshape(size, k, 4), value[:, 0]


def by_move(inputs: Any, outputs: Any, duplex: bool, xp: Any) -> tuple[Any, Any, Any]:
    """(B, moves) arrays: which moves are open, which can be taken back, and each action's logit."""
    kinds = [(CAN_MUTE, LAST_MOVED, 0), (CAN_TOGGLE, LAST_TOGGLED, 2)][: 1 + duplex]
    is_open = xp.concatenate([inputs[..., column] > 0 for column, _, _ in kinds], 1)
    is_last = xp.concatenate([inputs[..., column] > 0 for _, column, _ in kinds], 1)
    play, undo = (xp.concatenate([outputs[..., at + i] for _, _, at in kinds], 1) for i in (0, 1))
    return is_open, is_last, xp.where(is_last, undo, play)


def logits_and_value(
    weights: Mapping[str, Any], batch: Mapping[str, Any], duplex: bool, backend: Backend = NUMPY
) -> tuple[Any, Any]:
    """(B, actions) logits, before masking, and (B,) values. Stopping has the logit 0."""
    xp = backend.xp
    inputs, outputs, value = forward(weights, batch, backend)
    is_open, is_last, odds = by_move(inputs, outputs, duplex, xp)
    # A take-back is now or never, so it must not lose to a move that can wait.
    rival = xp.amax(odds * is_open, 1)[:, None].clip(0)
    logits = (odds + rival * is_last) * xp.exp(weights["scale"])
    return xp.concatenate([logits, xp.zeros_like(rival)], 1), value
