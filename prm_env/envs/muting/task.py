"""An environment's arguments, checked, and the spaces that follow from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.envs.arguments import Draw, choose_generator, draw_network, pick, sized
from prm_env.envs.muting.observers import OBSERVERS, FeatureObserver, Observer, Shape
from prm_env.envs.muting.rewards import REWARDS, Reward
from prm_env.envs.muting.state import State
from prm_env.errors import InputError
from prm_env.solver import Safp
from prm_env.solver.methods import choose


class Task:
    """The generator, observer, reward and solver that all copies share. `MutingEnv` has the arguments."""

    def __init__(
        self,
        duplex: bool,
        /,
        generator: Draw | None = None,
        observer: Observer | str = "features",
        reward: Reward | str = "difference",
        solver: Safp | str | None = None,
        toggles: bool | None = None,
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
        network = draw_network(self.generator, rng, options.get("network"), self.shape.n_users)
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
