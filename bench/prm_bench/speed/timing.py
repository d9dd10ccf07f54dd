"""Timing alternatives in turns, and the episodes that they are timed on."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

import prm_baselines
from prm_env import Network, environment_id, split_seeds

Timer = Callable[[], float]  # runs something, and returns its seconds for one unit of work
MAX_MOVES = 100


@dataclass(frozen=True)
class Ratio:
    """One measured line, with its target as ("≥" or "≤", value) if it has one."""

    measure: str
    detail: str
    ratio: float
    target: tuple[str, float] | None = None

    @property
    def met(self) -> bool | None:
        if self.target is None:
            return None
        return self.ratio >= self.target[1] if self.target[0] == "≥" else self.ratio <= self.target[1]


@dataclass(frozen=True)
class Effort:
    """How long to measure."""

    networks: int
    rounds: int
    quick: bool


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def time_ratio(measure: str, above: float, below: float, target: Any = None, per: float = 1) -> Ratio:
    """The line that compares two times, where the first covers `per` times the work."""
    return Ratio(measure, f"{duration(above)} / {duration(below)}", above / below / per, target)


def in_turns(rounds: int, *timers: Timer) -> list[float]:
    """Each timer's median. They alternate, so that a busy moment hits all alike."""
    results = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def duration(value: float) -> str:
    larger = ("s", 1), ("ms", 1e-3), ("µs", 1e-6)
    unit, size = next((one for one in larger if value >= one[1]), ("ns", 1e-9))
    return f"{value / size:.3g} {unit}" if value / size < 999.5 else f"{value / size:.0f} {unit}"


class Workload:
    """An environment, some validation networks, and for each the first moves that `first-order` keeps.

    Those are the moves that change the solution most, and none is a take-back, which needs no solve.
    """

    def __init__(
        self, n_networks: int, duplex: bool = False, n_moves: int = MAX_MOVES, **settings: Any
    ) -> None:
        self.env = gymnasium.make(environment_id(duplex), **settings)
        self.core: Any = self.env.unwrapped
        self.seeds = split_seeds("validation", n_networks)
        self.episodes = [self._record(seed, n_moves) for seed in self.seeds]

    def _record(self, seed: int, n_moves: int) -> tuple[Network, list[int]]:
        observation, _ = self.env.reset(seed=seed)
        network, policy = self.core.network, prm_baselines.make("first-order")
        policy.reset(self.core.state, np.random.default_rng(0))
        moves: list[int] = []
        while len(moves) < n_moves:
            action = policy.act(observation, self.core.action_masks())
            observation, _, over, _, _ = self.env.step(action)
            if over:
                break
            moves = moves[:-1] if moves[-1:] == [action] else [*moves, action]
        return network, moves

    def step(self) -> float:
        """Seconds for one `env.step`."""
        total, step = 0.0, self.env.step
        for network, moves in self.episodes:
            self.env.reset(options={"network": network})
            start = time.perf_counter()
            for move in moves:
                step(move)
            total += time.perf_counter() - start
        return total / sum(len(moves) for _, moves in self.episodes)

    def reset(self) -> float:
        """Seconds for one `env.reset`, with its draw."""
        return seconds(lambda: [self.env.reset(seed=seed) for seed in self.seeds]) / len(self.seeds)

    def states(self, per_network: int) -> list[tuple[Network, Any]]:
        """Networks and muting masks, spread evenly along the episodes."""
        found = []
        for network, moves in self.episodes:
            self.env.reset(options={"network": network})
            wanted = {(2 * i + 1) * len(moves) // (2 * per_network) for i in range(per_network)}
            for at, move in enumerate(moves):
                self.env.step(move)
                if at in wanted:
                    found.append((self.core.network, self.core.solution.muted))
        return found
