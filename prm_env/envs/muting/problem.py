"""The two snapshot problems: their `Problem` records, their IDs, and the result of an episode."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from prm_env.allocation import replayed_utilities
from prm_env.checks import Bools
from prm_env.envs.problems import Metric, Problem, register_problem, register_variant
from prm_env.inputs import make_generator
from prm_env.network import Network
from prm_env.solver import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """How an episode ended.

    Attributes:
        utility: the final utility, which is the score.
        muted: (K,) bool.
        solver_calls: the cost: the solve at `reset`, one for each move, and the policy's own. None if
            they could not be counted, as when the policy solves in another process.
        initial_utility: at `reset`, with nobody muted.
        toggled: (K,) bool: who ends in the other direction.
        actions: every action played.
        network: in its final directions.
        solution: the final one.
    """

    utility: float
    muted: Bools
    solver_calls: int | None
    initial_utility: float
    toggled: Bools
    actions: tuple[int, ...]
    network: Network
    solution: Solution

    def __repr__(self) -> str:
        counts = f"{self.muted.sum()} muted, solver_calls={self.solver_calls}"
        return f"Episode(utility={self.utility:.6g}, {counts})"


def _episode(env: Any, info: dict[str, Any], actions: tuple[int, ...], calls: int | None) -> Episode:
    state, end = env.state, env.solution
    return Episode(
        end.utility, end.muted, calls, state.initial_utility, state.toggled, actions, state.network, end
    )


DOWNLINK = register_problem(
    Problem(
        name="downlink",
        env_id="PartialMuting-v0",
        env="prm_env.envs:PartialMutingEnv",
        vector_env="prm_env.envs:PartialMutingVectorEnv",
        metrics=(
            Metric("utility", "Utility", better="higher"),
            Metric("muted", "Muted", form=",.1f"),
            Metric("toggled", "Toggled", form=",.1f"),
            Metric("solver_calls", "Solver calls", form=",.0f"),
        ),
        rival="successive",
        cost="solver_calls",
        episode=_episode,
        generator=make_generator,
        fits=lambda generator: not generator.duplex,
        snapshot=True,
        replay=lambda episode, slots: replayed_utilities(episode.network, episode.solution, slots=slots),
    )
)
DUPLEX = register_problem(
    replace(
        DOWNLINK,
        name="duplex",
        env_id="FlexibleDuplex-v0",
        env="prm_env.envs:FlexibleDuplexEnv",
        vector_env="prm_env.envs:FlexibleDuplexVectorEnv",
        generator=partial(make_generator, duplex=True),
        fits=lambda generator: generator.duplex,
        toggles=True,
        replay=None,
    )
)

# The networks of the suite small-v0, few enough users for a plain MLP.
_SMALL_GRID = {"n_sites": 4, "spacing_m": 200.0, "jitter_m": 25.0}
_SMALL = {"n_users": 14, "n_picos": 2, "margin_m": 100.0, "layout": _SMALL_GRID}
register_variant("PartialMuting-Small-v0", DOWNLINK, **_SMALL, reward="log")
register_variant("FlexibleDuplex-Small-v0", DUPLEX, **_SMALL, reward="log")


def environment_id(duplex: bool) -> str:
    """The ID for `gymnasium.make` that plays this kind of network."""
    return f"prm_env:{(DUPLEX if duplex else DOWNLINK).env_id}"
