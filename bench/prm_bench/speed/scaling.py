"""How speed scales with the copies and with the network's size, and the time to start."""

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import gymnasium
import numba
import numpy as np

from prm_bench.speed import timing
from prm_bench.speed.timing import Effort, Ratio, Workload, duration, in_turns, seconds, time_ratio
from prm_env import environment_id, hexagonal_layout, split_seeds
from prm_env.kernel.threads import numba_threads

THREADS = 2
_START = f"import gymnasium; env = gymnasium.make({environment_id(False)!r}); env.reset(seed=0); env.step(0)"


def vector(effort: Effort) -> Iterator[Ratio]:
    """The native vector form against Gymnasium's. Each copy mutes 100 users and stops, so resets count.

    As in training, the copies are at different points of their episodes.
    """
    copies, rng = 8 if effort.quick else 64, np.random.default_rng(0)
    moves = np.array([rng.permutation(200)[: timing.MAX_MOVES] for _ in range(copies)]).T
    # The step after the stop is the one that resets.
    episode = np.vstack([moves, np.full((2, copies), 200)])
    actions = np.column_stack([np.roll(column, rng.integers(len(column))) for column in episode.T])

    def play(envs: Any, threads: int) -> float:
        with numba_threads(threads):
            return seconds(lambda: [envs.step(row)[1] for row in actions]) / actions.size

    threads = min(THREADS, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    with ExitStack() as stack:
        made = []
        for mode in ("vector_entry_point", "sync", "async"):
            envs = stack.enter_context(closing(gymnasium.make_vec(environment_id(False), copies, mode)))
            envs.reset(seed=split_seeds("validation", 1)[0])
            play(envs, threads)
            made.append(envs)
        alone, native, sync, apart, one, several = in_turns(
            2 * effort.rounds,
            partial(play, made[0], 1),
            *(partial(play, envs, threads) for envs in made),
            *(partial(_independent_products, count) for count in (1, threads)),
        )
    for name, other, target in (
        ("SyncVectorEnv", sync, ("≥", 2.5)),
        ("AsyncVectorEnv", apart, ("≥", 1)),
        ("itself on one thread", alone, None),
    ):
        detail = f"{1 / native:,.0f} / {1 / other:,.0f} steps a second; {copies} copies, {threads} threads"
        yield Ratio(f"Native vector environment / {name}", detail, other / native, target)
    detail = f"{1 / several:,.0f} / {1 / one:,.0f} independent BLAS products a second"
    yield Ratio(f"The machine itself, {threads} threads / one", detail, one / several)


def _independent_products(threads: int) -> float:
    """Seconds for a product, in threads that share nothing. It shows whether they get whole cores."""
    repeats = 100

    def multiply(square: Any) -> None:
        for _ in range(repeats):
            square.dot(square)

    squares = [np.full((256, 256), 0.5) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        return seconds(lambda: list(pool.map(multiply, squares))) / (repeats * threads)


def _cost(work: Workload, rounds: int) -> tuple[float, float, int]:
    step, reset = in_turns(rounds, work.step, work.reset)
    return step, reset, timing.peak_bytes(lambda: (work.env.reset(seed=work.seeds[0]), work.env.step(0)))


def growth(effort: Effort) -> Iterator[Ratio]:
    """Step time, reset time and peak memory for each of the K·N links, against the default network's."""
    downlink = [(200, 1), (2000, 1), (2000, 10), (20_000, 1), (20_000, 10)]
    for duplex, sizes in ((False, downlink), (True, [(200, 1), (500, 1), (2000, 1)])):
        unit = None
        for users, area in sizes[:2] if effort.quick else sizes:
            layout = hexagonal_layout(15 * area)
            work = Workload(2, duplex, 20, n_users=users, layout=layout, n_picos=10 * area)
            cells, (step, reset, memory) = work.core.task.shape.n_cells, _cost(work, min(effort.rounds, 3))
            per_link = np.array([step, reset, memory]) / (users * cells)
            unit = per_link if unit is None else unit
            yield Ratio(
                f"{'Duplex' if duplex else 'Downlink'}, {users:,} users, {cells} cells: cost of a link",
                f"step {duration(step)}, reset {duration(reset)}, peak {memory / 2**20:,.1f} MiB; "
                "for each link {:.2f}×, {:.2f}×, {:.2f}×".format(*per_link / unit),
                float((per_link / unit).max()),
            )


def startup(effort: Effort) -> Iterator[Ratio]:
    def run(code: str) -> float:
        return seconds(lambda: subprocess.run([sys.executable, "-c", code], check=True))

    run(_START)
    timers = partial(run, _START), partial(run, "import gymnasium, scipy, numba")
    ours, theirs = in_turns(effort.rounds, *timers)
    yield time_ratio("Start-up, kernel cached / importing gymnasium, scipy, numba", ours, theirs, ("≤", 3))
