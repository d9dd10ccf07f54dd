"""Released environments, suites, baselines and agents keep their results. A change needs a new version.

These values only notice change; the other tests show that they are right. Run as a script, this file
records the cases that have no result yet, and leaves the others as they are.
"""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import prm_agents
import prm_baselines
import prm_bench
import prm_env
from prm_bench.evaluation.shifts import SHIFTED
from prm_env import coordinated_muting_v0
from prm_env.envs.traffic import CellVectorEnv

RECORD = Path(__file__).with_name("released_results.json")
RELEASED = json.loads(RECORD.read_text()) if RECORD.exists() else {}
FIGURES = ("mean_delay", "throughput_mean", "utilisation", "utility", "weighted_cost")
# Every policy plays these suites. On the others, only those that are tuned for them do.
FULL = (
    "traffic-medium-v0",
    "small-v0",
    "real-link-paper-v0",
    "tdd-medium-v0",
    "power-paper-v0",
    "sleep-medium-v0",
)
V0 = "prm_env:CoordinatedMuting-v0"
BUSY = {"n_users": 30, "load_mbps": 25.0, "seconds": 0.3, "speed_kmh": 30}


def on_suite(name, policy, **arguments):
    """A suite's first validation network. Under traffic the episode is cut short."""
    suite = prm_bench.suite(name)
    if suite.problem:
        suite = replace(suite, arguments={**suite.arguments, "seconds": 0.6, **arguments})
    results = prm_bench.benchmark([policy], suite, split="validation", networks=1, progress=False)
    row = results.record.values(policy)[results.seeds[0]]
    return [row[name] for name in FIGURES if name in row]


def weighted(observation):
    """A mean that is sensitive to order."""
    parts = observation.values() if isinstance(observation, dict) else [observation]
    flat = np.concatenate([np.ravel(part) for part in parts])
    return float(np.average(flat, weights=1 + np.arange(flat.size) % 7))


def drawn(space, rng, copies=()):
    if isinstance(space, gymnasium.spaces.Box):
        return rng.uniform(-1, 1, (*copies, *space.shape))
    if isinstance(space, gymnasium.spaces.MultiBinary):
        return rng.random(space.shape) < 0.8
    return rng.integers(space.n, size=copies) if copies else rng.integers(space.nvec)


def on_id(env_id, **arguments):
    """Rewards and observations under a fixed sequence of actions."""
    env, rng = gymnasium.make(env_id, **arguments), np.random.default_rng(0)
    env.reset(seed=0)
    space, found = env.action_space, []
    for _ in range(12):
        observation, reward, *_ = env.step(drawn(space, rng))
        found.append([reward, weighted(observation)])
    return np.sum(found, axis=0).tolist()


def per_cell():
    env, found = coordinated_muting_v0.parallel_env(**BUSY), []
    env.reset(seed=0)
    for step in range(8):
        actions = {agent: (np.arange(4) + i + step) % 5 > 0 for i, agent in enumerate(env.agents)}
        views, rewards, *_ = env.step(actions)
        found.append([weighted(np.array([*part.values()])) for part in (rewards, views)])
    return np.sum(found, axis=0).tolist()


def for_learners(env_id, **arguments):
    """The cells' rewards and the learners' view, under a fixed sequence of actions."""
    envs, rng, found = CellVectorEnv(env_id, **arguments), np.random.default_rng(0), []
    envs.reset(seed=0)
    for _ in range(12):
        views, rewards, *_ = envs.step(drawn(envs.cell_action_space, rng, (1, envs.shape.n_cells)))
        found.append([weighted(rewards), weighted(views)])
    return np.sum(found, axis=0).tolist()


def on_two_cells(policy):
    """Cells that drown each other. On the suites, `static` mutes nothing."""
    gain, neighbours = np.array([[1, 0.9], [0.9, 1]]), ~np.eye(2, dtype=bool)
    network = prm_env.Network(gain, [1, 1], [1e-3, 1e-3], [1, 1], 1e7, [0, 1], neighbours)
    env = gymnasium.make(V0, network=network, fading=False, seconds=1, load_mbps=30)
    episode = prm_baselines.play(prm_baselines.make(policy), env, 0)
    return [episode.mean_delay, float(np.mean(episode.actions))]


def play(case):
    kind, *names, arguments = json.loads(case)
    kinds = {"suite": on_suite, "id": on_id, "cells": per_cell, "learners": for_learners}
    return (kinds | {"split": on_two_cells})[kind](*names, **arguments)


def cases():
    for name, spec in gymnasium.registry.items():
        if "prm_env" in str(spec.entry_point) and not prm_env.find_problem(gymnasium.make(name)).snapshot:
            yield "id", f"prm_env:{name}", {}
            yield "learners", name, {}
    for name in ("CoordinatedMuting-Office-v1", "DynamicTDD-Pico-v0"):
        yield "id", f"prm_env:{name}", {"reward": "rate"}
        yield "learners", name, {"reward": "delay", "antennas": 2}
    others = {"actions": "users"}, {"actions": "blocks"}, {"observer": "graph"}, {"fading": False}
    yield from (("id", V0, BUSY | arguments) for arguments in others)
    yield "id", V0, {"n_users": 30, "utilisation": 0.3, "seconds": 0.3}
    varied = {
        "vary": {"load_mbps": {"low": 10, "high": 30}},
        "burst_s": 1,
        "load_profile": [[0, 1], [0.1, 2]],
    }
    yield "id", "prm_env:CellSleep-v0", varied | {"observer": "edges", "warmup_s": 0.1, "seconds": 0.3}
    yield "cells", {}
    for name, suite in prm_bench.SUITES.items():
        problem = prm_env.find_problem(suite.problem or suite.generator())
        tuned = [spec.partition(",")[0] for spec in suite.tuned if not spec.startswith("successive")]
        every = [*prm_baselines.names(problem), *prm_agents.names(problem)] if name in FULL else []
        for policy in dict.fromkeys(every or tuned or [problem.reference]):
            yield "suite", name, policy, {}
    for names in SHIFTED.values():
        yield from (("suite", name, "central", {}) for name in names.values())
    for name in ("agent", "fix", "first-order", "successive"):
        yield "suite", "duplex-low-v0", name, {}
    for name in ("downlink-200-v0", "real-link-paper-v0", "real-link-office-v0", "tdd-medium-v0"):
        yield "suite", name, "agent", {}
    yield "suite", "tdd-medium-v0", "central", {}
    yield "suite", "traffic-medium-v0", "first-order", {}
    yield "split", "static", {}


@pytest.mark.parametrize("case", RELEASED)
def test_a_released_result_is_unchanged(case):
    assert play(case) == pytest.approx(RELEASED[case], rel=2e-4)


if __name__ == "__main__":
    for key in map(json.dumps, cases()):
        if key not in RELEASED:
            RELEASED[key] = [float(f"{value:.7g}") for value in play(key)]
    RECORD.write_text(json.dumps(RELEASED).replace('], "[', '],\n"[') + "\n")
