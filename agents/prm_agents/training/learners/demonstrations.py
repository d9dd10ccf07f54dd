"""What annealing does on training networks, kept on disk so that several runs can learn from it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from prm_agents import tensor_file
from prm_baselines.muting.annealing import anneal
from prm_env import InputError, split_seeds
from prm_env.checks import Bools, Floats
from prm_env.envs import State
from prm_env.inputs import describe
from prm_env.stored_settings import differences

FORMAT = 1
CHUNK = 16
FIRST_SEED = 2**32  # of the training seeds; reinforcement learning takes others


@dataclass(frozen=True)
class Demonstrations:
    """For each of M networks: its seed, the moves of annealing's best state, and what each decision is worth.

    Attributes:
        seeds: (M,).
        toggles: (M,) whether toggling was allowed.
        made: (M, moves) bool.
        stake: (M, moves) the regret: about how much log utility the other decision would cost.
    """

    seeds: Any
    toggles: Bools
    made: Bools
    stake: Floats


def demonstrate(
    generator: Any, seed: int, toggles: bool, budget: int, cost: float = 0.0
) -> tuple[Bools, Floats]:
    """Anneal on one network, and find each decision's regret. Moves worth under `cost` / K are left out."""
    rng = np.random.default_rng(seed)
    state = State(generator(rng), None, toggles)
    allowed = state.mask[:-1]
    made = anneal(state.probe(), allowed, budget, rng)
    best = state.probe()
    for move in np.flatnonzero(made).tolist():
        best.move(move)
    least = cost / len(made)
    for move in np.argsort(-best.estimate(16, 1).gain, kind="stable").tolist() if cost else ():
        if made[move] and best.move(move, best.utility * (1 - least)):
            made[move] = False
    # The exact loss is 0 outside the fullest cells, but a few errors fill others. So average in the estimate.
    stake = np.abs(best.estimate(16, 1).gain) * allowed
    stake[allowed] += np.abs(np.log(best.score_moves(np.flatnonzero(allowed)) / best.utility))
    return made, stake / 2 + least


def collect(
    folder: Path,
    generator: Any,
    count: int,
    budget: int,
    toggles: bool,
    advance: Callable[[int], None],
    cost: float = 0.0,
) -> Demonstrations:
    """The first `count` demonstrations, from `folder` as far as it has them.

    With `toggles`, every third is without, so that one agent learns both problems.
    """
    recipe = {"format": FORMAT, "scenario": describe(generator), "budget": budget, "toggles": toggles}
    recipe |= {"cost": cost} if cost else {}
    stamp, chunks = json.dumps(recipe, sort_keys=True), []
    for first in range(0, count, CHUNK):
        path = folder / f"{first:07d}.safetensors"
        seeds = np.array(split_seeds("train", CHUNK, FIRST_SEED + first))
        if not path.exists():
            allowed = (seeds % 3 > 0) & toggles
            teach = partial(demonstrate, generator, budget=budget, cost=cost)
            made, stake = map(np.array, zip(*map(teach, seeds.tolist(), allowed.tolist()), strict=True))
            arrays = {"seeds": seeds, "toggles": allowed, "made": made, "stake": stake.astype(np.float32)}
            tensor_file.write(path, arrays, {"recipe": stamp})
        chunks.append(_read(path, recipe, seeds))
        advance(min(CHUNK, count - first))
    return Demonstrations(**{name: np.concatenate([c[name] for c in chunks])[:count] for name in chunks[0]})


def _read(path: Path, wanted: dict[str, Any], seeds: Any) -> dict[str, Any]:
    try:
        arrays, text = tensor_file.read(path)
        recipe = json.loads(text["recipe"])
        arrays = {name: arrays[name] for name in ("seeds", "toggles", "made", "stake")}
        if not np.array_equal(arrays["seeds"], seeds) or (arrays["stake"] < 0).any():
            raise ValueError("it holds other seeds, or a negative regret")
    except (KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Delete it, and it is made again.") from None
    if differences(recipe, wanted):
        raise InputError(
            f"{path.parent} holds demonstrations for another scenario or budget. Choose another folder."
        )
    return arrays
