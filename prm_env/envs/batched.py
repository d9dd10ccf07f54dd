"""What every native vector environment does alike: seeding, autoreset, and reaching its copies."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, Self

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array
from gymnasium.wrappers import PassiveEnvChecker

from prm_env import checks
from prm_env.checks import Bools
from prm_env.envs.arguments import keywords, reset_options, takes_settings
from prm_env.envs.single import SingleEnv, StateT
from prm_env.envs.specs import Spec
from prm_env.errors import InputError, unknown

# Observations, rewards, terminated, truncated and infos.
Steps = tuple[Any, Any, Bools, Bools, dict[str, Any]]
_OWN_TO_A_COPY = {"generator", "render_mode", "vary"}  # the only arguments that a copy reads for itself
_OF_THE_VECTOR = {"num_envs", "vectorization_mode", "autoreset_mode"}
_NOT_THE_COPIES = _OF_THE_VECTOR | {"max_episode_steps", "disable_env_checker"}


class BatchedEnv(VectorEnv, ABC, Generic[StateT]):
    """Gives the trajectories of `SyncVectorEnv` over single environments, on `NUMBA_NUM_THREADS` threads.

    A problem adds how to step many states at once, and sets `env_class`, whose arguments it then takes too.

    Args:
        num_envs: the number of copies.
        autoreset_mode: any of Gymnasium's three.
        max_episode_steps: truncates episodes, as in `gymnasium.make`.
        disable_env_checker: False runs Gymnasium's passive checks once, on a spare copy.

    Attributes:
        envs: the copies, each a single environment. They share their arguments and spaces.
    """

    metadata: dict[str, Any] = SingleEnv.metadata | {
        "render_modes": ["rgb_array", "ansi"],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    # Gymnasium 1.1 closes on deletion, even what was refused in its constructor.
    envs: Sequence[SingleEnv[StateT]] = ()
    env_class: ClassVar[type[Any]]
    _adopted: ClassVar[tuple[str, ...]] = ()  # attributes that it takes over from a copy that has them
    _spec: EnvSpec | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "env_class" in vars(cls):
            cls.__init__ = takes_settings(inspect.unwrap(cls.__init__), keywords(cls.env_class))  # type: ignore[method-assign]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **arguments: Any,
    ) -> None:
        self._env = env = self._make_env(arguments)  # the model of the copies, which is never reset
        vars(self).update({name: getattr(env, name) for name in self._adopted if hasattr(env, name)})
        self.num_envs = checks.count("num_envs", num_envs, 1)
        env.check_size(self.num_envs)
        self.max_episode_steps = None
        if max_episode_steps not in (None, -1):  # as in `gymnasium.make`
            self.max_episode_steps = checks.count("max_episode_steps", max_episode_steps, 1)
        if autoreset_mode not in [*AutoresetMode, *(mode.value for mode in AutoresetMode)]:
            raise unknown("autoreset_mode", autoreset_mode, (mode.value for mode in AutoresetMode))
        if env.render_mode == "human":
            raise unknown("render_mode", env.render_mode, self.metadata["render_modes"])
        if disable_env_checker is not None and not checks.flag("disable_env_checker", disable_env_checker):
            (checked := PassiveEnvChecker(copy.copy(env))).reset(seed=0)
            checked.step(copy.deepcopy(env.action_space).sample())
        self.autoreset_mode, self.render_mode = AutoresetMode(autoreset_mode), env.render_mode
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space
        self.observation_space = batch_space(env.observation_space, num_envs)
        self.action_space = batch_space(env.action_space, num_envs)
        self.envs = [copy.copy(env) for _ in range(num_envs)]
        # One compiled call steps all copies by these, so a copy's own would be ignored or played wrongly.
        shared = {one.name for one in keywords(type(env))} | vars(env).keys()
        self._shared = shared - {name for name in _OWN_TO_A_COPY if hasattr(env, name)}
        self._ended = np.zeros(num_envs, bool)

    def _make_env(self, arguments: dict[str, Any]) -> Any:
        return self.env_class(**arguments)

    @abstractmethod
    def _checked(self, actions: Any) -> Any:
        """The actions as `_advance` takes them, or an `InputError`."""

    @abstractmethod
    def _advance(
        self, states: list[StateT], actions: Any, playing: Bools, meanwhile: Callable[[], None]
    ) -> Steps:
        """Step the states that are `playing`, and perhaps call `meanwhile` while other threads do so.

        Returns new arrays with a row for every copy; the others' rows are zero, and their observations
        anything. The observations are one array or a list. Each info is an array; one that not every
        playing copy has comes with Gymnasium's mask, `_name`.
        """

    def _ending(self, actions: Any) -> Bools:
        """The copies that these actions are sure to end, whose next episodes can be prepared early."""
        return np.zeros(self.num_envs, bool)

    @property
    def states(self) -> tuple[StateT, ...]:
        """Each copy's episode."""
        return tuple(env.state for env in self.envs)

    @property
    def spec(self) -> EnvSpec | None:
        """How it was made. `to_json` keeps our own objects among the arguments."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = Spec.of(spec)
        if spec is not None:
            arguments = {key: value for key, value in spec.kwargs.items() if key not in _NOT_THE_COPIES}
            spec = Spec.of(replace(spec, kwargs=arguments, max_episode_steps=self.max_episode_steps))
        for env in self.envs:
            env._spec = spec

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it seeds every copy from it. The copies' own are `get_attr("np_random")`."""
        return super().np_random

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        if not isinstance(rng, np.random.Generator):
            raise InputError(f"np_random must be one NumPy Generator, not {rng!r}. For a list, use set_attr.")
        self._np_random, self._np_random_seed = rng, -1
        self.set_attr("np_random", [*map(np.random.default_rng, rng.integers(2**63, size=self.num_envs))])

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | list[dict[str, Any]] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Copy i gets the seed `seed + i`, or its own from a list. `options["reset_mask"]` picks copies.

        `options` may be a list too, with each copy's own.
        """
        n, known = self.num_envs, self.envs[0].options
        if isinstance(options, list) and len(options) == n:
            chosen, own = np.ones(n, bool), [reset_options(one, known) for one in options]
        else:
            own = [reset_options(options, (*known, "reset_mask"))] * n
            chosen = checks.flags("reset_mask", own[0].pop("reset_mask", np.ones(n, bool)), (n,))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + n)
        listed = [None] * n if seed is None else seed
        if np.shape(np.array(listed, object)) != (n,):
            raise InputError(
                f"Give one whole number as seed, or one for each of the {n} copies, not {seed!r}."
            )
        seeds = [None if one is None else checks.count("seed", one) for one in listed]
        pairs = zip(self.envs, chosen, strict=True)
        observations = [None if due else env._observe(env._begun()) for env, due in pairs]
        infos = dict[str, Any]()
        # All are prepared first, so that an error leaves every episode as it was.
        begun = {i: self.envs[i]._prepare(seeds[i], dict(own[i])) for i in chosen.nonzero()[0].tolist()}
        self._ended = self._ended & ~chosen
        return self._enter(begun, observations, infos), infos

    def step(self, actions: Any) -> Steps:
        states = [env._state or env._begun() for env in self.envs]
        actions, ended = self._checked(actions), self._ended
        same_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        if self.autoreset_mode is AutoresetMode.DISABLED and ended.any():
            raise gymnasium.error.ResetNeeded(f"Copy {ended.argmax()} has ended; reset it with reset_mask.")
        begun: dict[int, Any] = {}

        def begin(due: Bools) -> None:
            for i in due.nonzero()[0].tolist():
                begun[i] = begun.get(i) or self.envs[i]._prepare(None, {})

        # Starting an episode is mostly Python, so this thread does it while the others step.
        playing, early = ~ended, self._ending(actions) if same_step else ended
        observations, rewards, terminated, truncated, infos = self._advance(
            states, actions, playing, lambda: begin(early)
        )
        infos = {f"_{key}": playing.copy() for key in infos if key[0] != "_"} | infos
        if self.max_episode_steps is not None:
            for i in playing.nonzero()[0].tolist():
                self.envs[i]._steps += 1
                truncated[i] |= self.envs[i]._steps >= self.max_episode_steps
        over = terminated | truncated
        due, self._ended = (over, ended) if same_step else (ended, over)
        begin(due)
        if same_step and begun:
            final = np.full(self.num_envs, None)
            for i in begun:
                final[i] = copy.copy(observations[i])
            finals = {"final_obs": final, "final_info": _rows(infos, due)}
            infos = _rows(infos, ~due) | finals | {f"_{key}": due.copy() for key in finals}
        return self._enter(begun, observations, infos), rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        """A picture of each copy."""
        if self.render_mode is None:
            return None
        return tuple(self.envs[0]._rendered(env.frame(), self.render_mode) for env in self.envs)

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """What each copy's method returns, or its attribute if that is no method."""
        found = [getattr(env, name) for env in self.envs]
        return tuple(one(*arguments, **keywords) if callable(one) else one for one in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each copy's attribute. As in `SyncVectorEnv`, a method is called."""
        return self.call(name)

    def set_attr(self, name: str, values: Any, indices: Sequence[int] | None = None) -> None:
        """Set one value in every copy, or in those at `indices`; a list or tuple gives each its own."""
        if name in self._shared:
            raise InputError(f"The copies share their {name}, which cannot be set. Make a new environment.")
        envs = self.envs if indices is None else [self.envs[i] for i in indices]
        values = values if isinstance(values, list | tuple) else [values] * len(envs)
        if len(values) != len(envs):
            raise InputError(f"Give one value, or one for each of the {len(envs)} copies, not {len(values)}.")
        for env, value in zip(envs, values, strict=True):
            setattr(env, name, value)

    def close_extras(self, **_: Any) -> None:
        for env in self.envs:
            env.close()

    def __copy__(self) -> Self:
        """A copy shares the arguments, and plays its own episodes."""
        twin, envs = object.__new__(type(self)), [copy.copy(env) for env in self.envs]
        vars(twin).update(self.__getstate__(), envs=envs, _np_random=copy.deepcopy(self._np_random))  # type: ignore[call-overload]
        return twin

    def _enter(self, begun: dict[int, Any], observations: Any, infos: dict[str, Any]) -> Any:
        """Start the prepared episodes, and write their rows. Returns the observations as one batch."""
        for i, (state, observation, info) in begun.items():
            self.envs[i]._state, self.envs[i]._steps, observations[i] = state, 0, observation
            for key, value in info.items():
                if key in infos:  # `_add_info` would allocate a mask for every value
                    infos[key][i], infos[f"_{key}"][i] = value, True
                else:
                    self._add_info(infos, {key: value}, i)
        if isinstance(observations, np.ndarray):
            return observations
        batch: Any = create_empty_array(self.single_observation_space, self.num_envs, np.empty)
        return concatenate(self.single_observation_space, observations, batch)


def _rows(infos: dict[str, Any], kept: Bools) -> dict[str, Any]:
    """The infos of these copies alone. As in Gymnasium, an entry that none of them has is left out."""
    rows = {}
    for key, values in infos.items():
        if key[0] != "_" and np.count_nonzero(present := infos[f"_{key}"] & kept):
            rows[key], rows[f"_{key}"] = values.copy(), present
            rows[key][~present] = 0
    return rows
