"""The environments under traffic: against their NumPy reference, in their other forms, and as they grow."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import gymnasium
import numba
import numpy as np

from prm_bench.speed.timing import Effort, Ratio, in_turns, peak_bytes, seconds, time_ratio
from prm_env import hexagonal_layout, make_generator, split_seeds
from prm_env.kernel.threads import numba_threads
from prm_env.traffic import draw_inputs
from prm_env.traffic.reference import Reference
from prm_env.traffic.reference_sleep import SleepReference

V0, V1, TDD = "CoordinatedMuting-v0", "CoordinatedMuting-v1", "DynamicTDD-Pico-v0"
POWER, SLEEP = "PowerControl-v0", "CellSleep-v0"
NAMES = {V0: "v0", V1: "v1", TDD: "TDD", POWER: "power", SLEEP: "sleep"}
PETTINGZOO = {
    V0: "coordinated_muting_v0",
    V1: "coordinated_muting_v1",
    TDD: "dynamic_tdd_v0",
    POWER: "power_control_v0",
    SLEEP: "cell_sleep_v0",
}
COPIES = 8
SEED = split_seeds("validation", 1)[0]


def traffic(effort: Effort) -> Iterator[Ratio]:
    """Whole episodes under the reference policy. Only `step` also builds reports and observations."""
    rounds, v0_step = min(effort.rounds, 3), partial(_step, _make(V0, effort))

    def versus(what: str, env: Any, other: Any, most: float) -> Ratio:
        own, others = in_turns(rounds, partial(_step, env), partial(_step, other))
        return time_ratio(what, own, others, ("≤", most))

    for env_id, name in NAMES.items():
        env = _make(env_id, effort)
        step, numpy, v0 = in_turns(rounds, partial(_step, env), partial(_numpy_step, env), v0_step)
        yield time_ratio(f"NumPy reference / {name} step", numpy, step, ("≥", 10 if env_id == V0 else 30))
        if env_id in (POWER, SLEEP):
            alike = env.unwrapped.defaults | {"delay_weight": None, "generator": env.unwrapped.generator}
            v1, most = _make(V1, effort, **alike), 1.2 if env_id == POWER else 1.3
            yield versus(f"{name} step / v1 step on the same link", env, v1, most)
        elif env_id != V0:
            yield time_ratio(f"{name} step / v0 step", step, v0, ("≤", 8) if env_id == V1 else None)
            yield versus(f"{name} step, NR link / real link", _make(env_id, effort, link="nr"), env, 1.5)
        edges = _make(env_id, effort, observer="edges")
        yield versus(f"{name} step, edges / default observation", edges, env, 1.3)
    yield _vector(effort, rounds)


def forms(effort: Effort) -> Iterator[Ratio]:
    """A step with every cell's view and reward, against one of the form that it is built on. One thread."""
    for env_id, name in NAMES.items():
        env = _make(env_id, effort)
        steps = env.unwrapped.traffic.steps - 1  # the last one also resets a `CellVecEnv`
        for what, target, *pair in _per_cell_forms(env, _length(env_id, effort)):
            with numba_threads(1):
                for reset, step in pair:
                    _play(reset, step, 1)
                timers = (partial(_play, reset, step, steps) for reset, step in pair)
                own, plain = in_turns(min(effort.rounds, 3), *timers)
            yield time_ratio(f"{what}, {name}", own, plain, ("≤", target))


def _per_cell_forms(env: Any, arguments: dict[str, Any]) -> Iterator[tuple[str, float, Any, Any]]:
    """Each installed form's name and target, its reset and step, and those of the plain form.

    A cell plays the reference pattern, or all sub-bands.
    """
    env_id, shape = env.spec.id, env.unwrapped.shape
    actions = _action(env).reshape(shape.n_cells, -1).squeeze()
    if env_id in (V0, V1):
        actions = np.full(shape.n_cells, shape.subbands)

    def calls(form: Any, action: Any) -> Any:
        return partial(form.reset, seed=SEED), partial(form.step, action)

    if find_spec("stable_baselines3"):
        from prm_agents.vec_env import CellVecEnv

        envs = CellVecEnv(env_id, COPIES, **arguments)
        native = gymnasium.make_vec(env_id, COPIES, **arguments)
        step = partial(envs.step, np.concatenate([actions] * COPIES))
        plain = calls(native, np.tile(_action(env), (COPIES, 1)))
        ours = (lambda: (envs.seed(SEED), envs.reset())), step
        yield "CellVecEnv step / native vector step", 1.5, ours, plain
    if find_spec("pettingzoo"):
        make = import_module(f"prm_env.{PETTINGZOO[env_id]}").parallel_env
        many = make(view="learner", discrete=env_id != POWER, **gymnasium.spec(env_id).kwargs | arguments)
        joint = dict(zip(many.possible_agents, actions.tolist(), strict=True))
        yield "PettingZoo step / single step", 2.5, calls(many, joint), calls(env, _action(env))


def growth(effort: Effort) -> Iterator[Ratio]:
    """Ten times the users and cells make a hundred times the links."""
    times, rounds, length = (2, 1, 0.1) if effort.quick else (10, 3, 2.0)
    grid: Any = {"n_users": 200 * times, "layout": hexagonal_layout(15 * times), "n_picos": 10 * times}
    # A grid of more sites has less edge, so the default loads would overload it.
    for env_id, load in {V0: 2.5, V1: 0.9, TDD: 0.9, POWER: 1.7, SLEEP: 1.7}.items():
        wider = {"n_picos": 24 * times} if env_id == TDD else grid
        name = NAMES[env_id]
        usual: Any = {"load_mbps": load, "seconds": length}
        if env_id == SLEEP:  # its own network wraps around, and so cannot grow
            usual, wider = usual | {"generator": make_generator()}, {"generator": make_generator(**grid)}
        envs = [_make(env_id, effort, **usual | more) for more in ({}, wider, {"seconds": times * length})]
        unit, wide, long = in_turns(rounds, *(partial(_step, env) for env in envs))
        base, peak = (peak_bytes(partial(_step, env)) / 2**20 for env in envs[:2])
        what, links, limit = f"{name}, {times} times the users and cells", times**2, ("≤", 1)
        yield time_ratio(f"{what}: time for a link", wide, unit, limit, links)
        yield Ratio(f"{what}: memory for a link", f"{peak:.1f} / {base:.1f} MiB", peak / base / links, limit)
        yield time_ratio(f"{name}, {times} times the episode: time for a slot", long, unit)


def _length(env_id: str, effort: Effort) -> dict[str, Any]:
    return {"seconds": 0.1, "warmup_s": 0.0 if env_id == V0 else 0.04} if effort.quick else {}


def _make(env_id: str, effort: Effort, **arguments: Any) -> Any:
    """An environment that has played a step, so that nothing is left to compile."""
    env = gymnasium.make(env_id, **_length(env_id, effort) | arguments)
    env.reset(seed=SEED)
    env.step(_action(env))
    return env


def _action(env: Any) -> Any:
    """The reference policy's: every sub-band allowed, or the reference pattern in every cell. Or dozing."""
    space = env.action_space
    return np.full(space.shape, getattr(env.unwrapped, "reference_pattern", 1), space.dtype)


def _play(reset: Callable[[], Any], step: Callable[[], Any], steps: int) -> float:
    """CPU seconds for one of an episode's first steps."""
    reset()
    start = time.process_time()
    for _ in range(steps):
        step()
    return (time.process_time() - start) / steps


def _step(env: Any) -> float:
    """CPU seconds for one step of a whole episode. The last one plays the cool-down."""
    return _play(partial(env.reset, seed=SEED), partial(env.step, _action(env)), env.unwrapped.traffic.steps)


def _numpy_step(env: Any) -> float:
    """CPU seconds for one period of the same episode, without its warm-up and cool-down."""
    core = env.unwrapped
    config, mask = core.traffic, core._simulation.reference_mask
    inputs = draw_inputs(core.generator, config, np.random.default_rng(SEED))
    flexible = getattr(core.action_type, "flexible", (False,))
    reference = SleepReference(inputs, config) if config.sleeps else Reference(inputs, config, flexible)

    def play(slots: int) -> None:
        for _ in range(slots):
            reference.play_slot(mask[reference.slot % len(mask)], mask[(reference.slot + 1) % len(mask)])

    return _play(partial(play, config.warmup_slots), partial(play, config.period_ms), config.steps)


def _vector(effort: Effort, rounds: int) -> Ratio:
    threads, copies = min(2, numba.config.NUMBA_NUM_THREADS), 8 if effort.quick else 32  # type: ignore[attr-defined]

    def play(mode: str) -> float:
        envs = gymnasium.make_vec(V0, copies, mode, **_length(V0, effort))
        with closing(envs), numba_threads(threads):
            envs.reset(seed=SEED)
            actions, steps = np.ones(envs.action_space.shape or (), np.int8), 5 if effort.quick else 500
            return seconds(lambda: [envs.step(actions)[1] for _ in range(steps)]) / steps / copies

    native, sync = in_turns(rounds, partial(play, "vector_entry_point"), partial(play, "sync"))
    detail = f"{1 / native:,.0f} / {1 / sync:,.0f} steps a second; {copies} copies, {threads} threads"
    return Ratio("Native vector environment / SyncVectorEnv, v0", detail, sync / native)
