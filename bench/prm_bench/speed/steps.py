"""Single environments and solvers, on one thread."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import prm_env
from prm_bench.speed.baseline import DenseBaseline
from prm_bench.speed.timing import Effort, Ratio, Workload, duration, in_turns, seconds, time_ratio
from prm_env.kernel.solvers import solve_cold
from prm_env.solver.compiled import solved_workspace


def _against_baseline(measure: str, work: Workload, per_network: int, rounds: int, target: float) -> Ratio:
    baselines = [DenseBaseline(*state) for state in work.states(per_network)]
    step, dense = in_turns(rounds, work.step, lambda: np.mean([seconds(b.solve) for b in baselines]).item())
    return Ratio(measure, f"baseline {duration(dense)} / step {duration(step)}", dense / step, ("≥", target))


def steps(effort: Effort) -> Iterator[Ratio]:
    work = Workload(effort.networks)
    yield _against_baseline("Downlink step, 200 users", work, 4, 2 * effort.rounds, 10)
    step, reset = in_turns(2 * effort.rounds, work.step, work.reset)
    yield time_ratio("Reset / step, 200 users", reset, step, ("≤", 30))
    large = Workload(max(effort.networks // 4, 1), n_moves=800, n_users=2000)
    yield _against_baseline("Downlink step, 2,000 users", large, 2, effort.rounds, 100)
    yield _against_baseline("Duplex step, 200 users", Workload(effort.networks, True), 2, effort.rounds, 100)


def solvers(effort: Effort) -> Iterator[Ratio]:
    count = 10 if effort.quick else 100
    networks = list(map(prm_env.Scenario(duplex=True), prm_env.split_seeds("validation", count)))
    fast, nested = ([solved_workspace(n, None, 1.0, form) for n in networks] for form in ("fast", "nested"))
    utility = [np.log([ws.utility for ws in solved]).mean() for solved in (fast, nested)]
    unsettled = [sum(ws.unsettled_starts for ws in solved) for solved in (fast, nested)]
    detail = f"{count} networks; starts not settled: {unsettled[0]} fast, {unsettled[1]} nested"
    yield Ratio("Utility, fast / nested SAFP", detail, float(np.exp(utility[0] - utility[1])), ("≥", 0.98))
    quick, slow = in_turns(effort.rounds, *(partial(_solving_time, solved) for solved in (fast, nested)))
    yield time_ratio("Time, nested / fast SAFP, both compiled", slow, quick, ("≥", 10))

    network = prm_env.Scenario()(prm_env.split_seeds("validation", 1)[0])
    sets = np.zeros((256 if effort.quick else 2048, network.n_users), bool)
    candidates = np.argsort(-prm_env.limits(network).share)[:14]
    sets[:, candidates] = np.random.default_rng(0).random((len(sets), 14)) < 0.5
    prm_env.score_sets(network, sets[:1])
    scorers = (partial(prm_env.score_sets, network, sets, best_only=best) for best in (False, True))
    full, pruned = in_turns(effort.rounds, *(partial(seconds, one) for one in scorers))
    detail = f"{duration(full / len(sets))} / {duration(pruned / len(sets))} a set"
    yield Ratio("score_sets, in full / abandoning", detail, full / pruned)


def _solving_time(solved: list) -> float:
    return seconds(lambda: [solve_cold(ws) for ws in solved]) / len(solved)


def schedules(effort: Effort) -> Iterator[Ratio]:
    work = Workload(effort.networks)
    solved = [(network, prm_env.solve(network, moves)) for network, moves in work.episodes]

    def replay() -> float:
        return seconds(lambda: [prm_env.replay(n, prm_env.schedule(n, s)) for n, s in solved]) / len(solved)

    step, both = in_turns(effort.rounds, work.step, replay)
    yield time_ratio("Schedule and replay / step, 200 users", both, step, ("≤", 500))


def presets(effort: Effort) -> Iterator[Ratio]:
    """Resets against those of the default scenario, whose 45 sectors and 12 picos make as many links."""
    for duplex, users in ((False, 200), (False, 570), (True, 200))[: 1 if effort.quick else None]:
        scenarios = ({"n_picos": 12}, {"preset": "uma"}, {"preset": "umi"})
        works = [Workload(effort.networks, duplex, 0, n_users=users, **own) for own in scenarios]
        default, *others = in_turns(2 * effort.rounds, *(work.reset for work in works))
        for name, time in zip(("UMa", "UMi"), others, strict=True):
            measure = f"{'Duplex reset' if duplex else 'Reset'}, {name} / default, {users} users"
            yield Ratio(measure, f"{duration(time)} / {duration(default)}", time / default, ("≤", 3))


def arithmetic(effort: Effort) -> Iterator[Ratio]:
    """One solver iteration against one BLAS matrix-vector product, and against that at BLAS's peak rate."""
    square = np.random.default_rng(0).random((400, 400))
    for users in (200, 2000):
        network = prm_env.Scenario(n_users=users)(prm_env.split_seeds("validation", 1)[0])
        ws = solved_workspace(network, np.arange(users) % 4 == 0, 1.0, None)
        matrix = np.ascontiguousarray(network.gain[:, network.in_use].T)
        vector, repeats, iterations = (np.ones(len(matrix)), 20_000 // users, ws.iterations)
        solve, product, dense = in_turns(
            4 * effort.rounds,
            partial(_solving_time, [ws] * repeats),
            partial(_product_time, vector, matrix, 10 * repeats),
            partial(_product_time, square, square, 1),
        )
        iteration, peak = solve / iterations, dense / 400**3 * matrix.size
        name = f"Iteration at {users:,} users"
        yield time_ratio(f"{name} / one BLAS product", iteration, product)
        yield time_ratio(f"{name} / that product at peak", iteration, peak)


def _product_time(left: np.ndarray, right: np.ndarray, repeats: int) -> float:
    return seconds(lambda: [left.dot(right) for _ in range(repeats)]) / repeats
