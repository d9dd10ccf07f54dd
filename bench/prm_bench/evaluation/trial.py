"""One policy on one network: the episode, its cost, and its replay."""

import copy
import secrets
import time
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from numba.core import event

from prm_baselines import Episode, Policy, play
from prm_bench.runner.series import seeded_globals
from prm_env import Network, environment_id
from prm_env.inputs import Generator
from prm_env.scheduling import replayed_utilities

NEGLIGIBLE_START_SECONDS = 1.0
"""In an episode longer than this, first-use costs other than compiling no longer matter."""

_warm: set[str] = set()


@dataclass(frozen=True)
class Trial:
    """Plays a policy at a seed. With `slots`, it also replays the result on a grid of so many slots."""

    generator: Generator
    policy: Policy
    toggles: bool = False
    slots: int | None = None
    observer: Any = "features"
    token: str = field(default_factory=lambda: secrets.token_hex(8))

    def __call__(self, seed: int) -> dict[str, Any]:
        network = self.generator(seed)
        env = environment(self.generator, toggles=self.toggles, observer=self.observer)
        episode, seconds, cpu_seconds = self._timed(env, seed, network)
        if self.token not in _warm and seconds < NEGLIGIBLE_START_SECONDS:
            # A process's first episode also pays for imports and cold caches.
            _, seconds, cpu_seconds = self._timed(env, seed, network)
        _warm.add(self.token)
        values: dict[str, Any] = {
            "utility": episode.utility,
            "muted": int(episode.muted.sum()),
            "toggled": int(episode.toggled.sum()),
            "solver_calls": episode.solver_calls,
            "seconds": round(seconds, 6),
            "cpu_seconds": round(cpu_seconds, 6),
        }
        if self.slots is not None:
            replayed, rebalanced = replayed_utilities(episode.network, episode.solution, slots=self.slots)
            values |= {"replayed": float(replayed), "rebalanced": float(rebalanced)}
        return values

    def _timed(
        self, env: gymnasium.Env[Any, Any], seed: int, network: Network
    ) -> tuple[Episode, float, float]:
        policy, compiling = fresh(self.policy), _Compiling()
        with seeded_globals(seed), event.install_listener("numba:compiler_lock", compiling):
            began = _clocks()
            episode = play(policy, env, seed, network=network)
            seconds, cpu_seconds = np.maximum(_clocks() - began - compiling.spent, 0).tolist()
        return episode, seconds, cpu_seconds


def environment(generator: Generator, **arguments: Any) -> gymnasium.Env[Any, Any]:
    """The registered environment for these networks, without Gymnasium's checking wrappers."""
    name = environment_id(generator.duplex)
    return gymnasium.make(name, generator=generator, disable_env_checker=True, **arguments).unwrapped


def fresh(policy: Policy) -> Policy:
    """A copy, so that no episode depends on those that the same worker played before it."""
    try:
        return copy.deepcopy(policy)
    except Exception:
        # It holds something like a lock or an open file.
        return policy


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


class _Compiling(event.Listener):
    """Adds up the time that Numba spends compiling or loading its cache."""

    def __init__(self) -> None:
        self.spent, self._depth = np.zeros(2), 0

    def on_start(self, started: event.Event) -> None:
        if not self._depth:
            self.spent -= _clocks()
        self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.spent += _clocks()
