"""What every single environment does alike: starting an episode, rendering, and being copied."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Self, TypeVar

import gymnasium
from gymnasium.envs.registration import EnvSpec

from prm_env.envs.arguments import reset_options
from prm_env.envs.specs import Spec
from prm_env.errors import unknown
from prm_env.viewer import Viewer

StateT = TypeVar("StateT")


class NoEpisode(gymnasium.error.ResetNeeded, AttributeError):
    """Also an `AttributeError`, so that `hasattr` and `has_wrapper_attr` answer before the first reset."""


class SingleEnv(gymnasium.Env[Any, Any], ABC, Generic[StateT]):
    """A problem adds its spaces, `step` and the abstract methods.

    Whatever changes during an episode belongs in its state. The copies of a vector environment share
    every other attribute.
    """

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 8}  # noqa: RUF012
    options: ClassVar[tuple[str, ...]] = ("network",)  # what `reset` takes
    _spec: EnvSpec | None = None

    def __init__(self, render_mode: str | None) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._state: StateT | None = None
        self._viewer: Any = None
        self._steps = 0  # a vector environment counts them, for its time limit

    @abstractmethod
    def _begin(self, options: dict[str, Any]) -> tuple[StateT, dict[str, Any]]:
        """A new episode's state, drawn from `np_random`, and its first `info`. It changes nothing else."""

    @abstractmethod
    def _observe(self, state: StateT) -> Any:
        """A new observation."""

    @abstractmethod
    def frame(self) -> Any:
        """What a picture of this moment shows."""

    @property
    def spec(self) -> EnvSpec | None:
        """How it was made. `to_json` keeps our own objects among the arguments."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = Spec.of(spec)

    @property
    def state(self) -> StateT:
        """The episode's state, for policies and observers to read."""
        return self._state or self._begun()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._state, observation, info = self._prepare(seed, reset_options(options, self.options))
        self._steps = 0
        if self.render_mode == "human":
            self.render()
        return observation, info

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn(
                'render() needs a mode, as in gymnasium.make(..., render_mode="rgb_array").'
            )
            return None
        return self._rendered(self.frame(), self.render_mode)

    def _rendered(self, frame: Any, mode: str) -> Any:
        self._viewer = self._viewer or Viewer(mode, self.metadata["render_fps"])
        return self._viewer.render(frame)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}

    def __copy__(self) -> Self:
        """A copy shares the arguments, and plays its own episode."""
        twin, own = object.__new__(type(self)), {"_state": self._state, "_np_random": self._np_random}
        vars(twin).update(self.__getstate__(), **copy.deepcopy(own))
        return twin

    def _begun(self) -> StateT:
        """The whole state, of which a problem's `state` may show a part."""
        if self._state is None:
            raise NoEpisode("There is no episode yet. Call reset() first.")
        return self._state

    def _prepare(self, seed: int | None, options: dict[str, Any]) -> tuple[StateT, Any, dict[str, Any]]:
        """The next episode, with its first observation and `info`. The present one goes on meanwhile."""
        super().reset(seed=seed)
        state, info = self._begin(options)
        return state, self._observe(state), info
