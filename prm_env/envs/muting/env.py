"""`PartialMuting-v0` and `FlexibleDuplex-v0` as single Gymnasium environments."""

import operator
from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.checks import Bools
from prm_env.envs.arguments import Draw, choose_generator, pick, sized, takes_settings
from prm_env.envs.muting.observers import OBSERVERS, FeatureObserver, Observer, Shape
from prm_env.envs.muting.rewards import REWARDS, Reward
from prm_env.envs.muting.state import Outcome, State, feature_names
from prm_env.envs.single import SingleEnv
from prm_env.errors import InputError
from prm_env.network import Network
from prm_env.network.size import check_size
from prm_env.solver import Safp, Solution
from prm_env.solver.methods import choose
from prm_env.viewer import Frame

_FLOAT32 = np.dtype(np.float32)
_INVALID = (Outcome.REFUSED, Outcome.OVER)


class Task:
    """The generator, observer, reward and solver that all copies share. `MutingEnv` has the arguments."""

    def __init__(
        self,
        duplex: bool,
        /,
        generator: Draw | None,
        observer: Observer | str,
        reward: Reward | str,
        solver: Safp | str | None,
        toggles: bool | None,
        **settings: Any,
    ) -> None:
        if settings.pop("duplex", duplex) != duplex or (toggles and not duplex):
            raise _wrong_environment(not duplex)
        self.generator = choose_generator(generator, settings, duplex=duplex)
        self.observer = pick("observer", observer, OBSERVERS)
        self.reward = pick("reward", reward, REWARDS)
        self.solver = choose(duplex, solver)
        self.toggles = duplex if toggles is None else checks.flag("toggles", toggles)
        if not isinstance(self.observer, Observer):
            raise InputError(f"observer must have a space(shape) method, which {observer!r} lacks.")
        sample = sized(self.generator)
        if sample.duplex != duplex:
            raise _wrong_environment(sample.duplex)
        self.shape = Shape(int(sample.n_users), int(sample.n_cells), duplex)
        self.n_actions = (1 + duplex) * self.shape.n_users + 1
        self.observation_space = self.observer.space(self.shape)
        self.action_space = spaces.Discrete(self.n_actions)
        # The kernel writes the default observation during the step itself.
        default = type(self.observer) is FeatureObserver
        self.n_features = spaces.flatdim(self.observation_space) if default else 0

    def begin(self, rng: np.random.Generator, options: Mapping[str, Any]) -> State:
        """Draw a network, or take the one in `options`, and solve it with nobody muted."""
        given, n_users = options.get("network"), self.shape.n_users
        network = checks.instance(self.generator(rng) if given is None else given, Network)
        if network.n_users != n_users:
            raise InputError(
                f"The network has {network.n_users} users, but the environment's spaces are for "
                f"{n_users}. Make it with n_users={network.n_users}, or with network=..."
            )
        if network.duplex != self.shape.duplex:
            raise _wrong_environment(network.duplex)
        solver = options.get("solver")
        return State(network, self.solver if solver is None else solver, self.toggles)

    def outside_space(self, action: object) -> InputError:
        shape = (len(action),) if isinstance(action, list | tuple) else tuple(getattr(action, "shape", ()))
        allowed = f"whole numbers from 0 to {self.n_actions - 1}"
        hint = f" It has shape {shape}, but an action is one number, of shape ()." if shape else ""
        return InputError(f"Action {action!r} is outside the action space: {allowed}.{hint}")


def _wrong_environment(duplex: bool) -> InputError:
    if duplex:
        return InputError("Flexible duplex needs the environment FlexibleDuplex-v0.")
    return InputError("A downlink network needs the environment PartialMuting-v0.")


class MutingEnv(SingleEnv[State]):
    """Mute users, one at a time, to raise the worst-off user's rate over demand (the utility).

    - Actions: with K users, action k mutes user k, and the last action stops. Playing the same
      action again at once takes the move back. Each move can be played only once.
    - Masked actions: change nothing, earn 0 and set `info["invalid_action"]`. An action outside the
      space raises `InputError`.
    - Termination: by stopping, or by five masked actions in a row. Episodes are never truncated.
    - `info`: `utility`, `solver_calls`, `invalid_action`, and `action_mask` as int8.
    - `reset` options: `network` plays a given network; in duplex, `solver` holds for that episode.

    Args:
        generator: a function from a NumPy random generator to a `Network`, always of the same size.
        observer: "features", "graph", "graph-box", or an `Observer`.
        reward: "difference", "log", or a function of the utility before and after.
        solver: in duplex, "fast" (the default), "nested", "fix", a `Safp` or a `Fix`.
        toggles: in duplex, False masks every toggle, which leaves the paper's problem.
        render_mode: "human", "rgb_array" or "ansi".
        settings: without `generator`: any `Scenario` field, or a file as in `make_generator`.
    """

    options = ("network", "solver")
    duplex: ClassVar[bool]

    @takes_settings
    def __init__(
        self,
        *,
        generator: Draw | None = None,
        observer: Observer | str = "features",
        reward: Reward | str = "difference",
        solver: Safp | str | None = None,
        toggles: bool | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(render_mode)
        self.task = Task(self.duplex, generator, observer, reward, solver, toggles, **settings)
        self.observation_space, self.action_space = self.task.observation_space, self.task.action_space
        self.user_features, self.network_features = feature_names(self.duplex)

    @property
    def network(self) -> Network:
        return self.state.network

    @property
    def solution(self) -> Solution:
        return self.state.solution

    def action_masks(self) -> Bools:
        """Which actions are allowed. Stopping always is."""
        return self.state.mask

    def check_size(self, copies: int) -> None:
        """Refuse so many copies if their networks are past the limits together."""
        check_size(self.task.shape.n_users, self.task.shape.n_cells, pairs=self.duplex, copies=copies)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        task, state = self.task, self._state or self.state
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index < task.n_actions:
            raise task.outside_space(action)
        features = np.empty(task.n_features, _FLOAT32)
        outcome, before, after, terminated, calls = state.play(index, features)
        invalid = outcome in _INVALID
        if invalid and outcome is Outcome.OVER:
            gymnasium.logger.warn("step() was called after the episode ended, and did nothing. Call reset().")
        reward = 0.0 if invalid else float(task.reward(before, after))
        observation = features if task.n_features else self._observe(state)
        if self.render_mode == "human":
            self.render()
        return observation, reward, terminated, False, info(after, calls, invalid, state.info_mask())

    def frame(self) -> Frame:
        """What a picture of this moment shows."""
        return Frame(self.network, self.solution, self.state.utilities, self.state.last_move)

    def _begin(self, options: dict[str, Any]) -> tuple[State, dict[str, Any]]:
        state = self.task.begin(self.np_random, options)
        return state, info(state.initial_utility, 1, False, state.info_mask())

    def _observe(self, state: State) -> Any:
        return self.task.observer(state, self.task.shape)


def info(utility: Any, calls: Any, invalid: Any, mask: Any) -> dict[str, Any]:
    """The `info` of one environment, or of many."""
    return {"utility": utility, "solver_calls": calls, "invalid_action": invalid, "action_mask": mask}


class PartialMutingEnv(MutingEnv):
    """`PartialMuting-v0`: partial resource muting in the downlink. See `MutingEnv`."""

    duplex = False


class FlexibleDuplexEnv(MutingEnv):
    """`FlexibleDuplex-v0`: as `MutingEnv`, and action K + k toggles a switchable user's direction."""

    duplex = True
