"""The PettingZoo form: one agent for each cell. It needs the `multi-agent` extra."""

import copy
from collections.abc import Mapping
from dataclasses import asdict
from difflib import get_close_matches
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces

try:
    import pettingzoo
    from pettingzoo.utils.conversions import parallel_to_aec
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'PettingZoo is missing. In the checkout, run: pip install -c constraints.txt -e ".[multi-agent]"',
        name=error.name,
    ) from error

from prm_env import checks
from prm_env.envs.arguments import forwarded, pick
from prm_env.envs.traffic.actions import DISCRETE, checked_actions, is_discrete
from prm_env.envs.traffic.env import TrafficEnv
from prm_env.envs.traffic.rewards import REWARDS
from prm_env.envs.traffic.views import as_view, cell_action_space
from prm_env.errors import InputError
from prm_env.traffic.fading import Singles

QUEUE_SCOPES = {"team": "team", "own": "cell", "neighbourhood": "neighbourhood"}
MISSPELT = 0.8  # difflib's similarity from which an unknown reset option counts as one of ours
_NO_FEATURES = np.empty((1, 0), np.float32)


class TrafficParallelEnv(pettingzoo.ParallelEnv[str, Singles, Any]):
    """An environment under traffic with the agents "cell_0", "cell_1", …, who each control one cell.

    All agents are truncated together. Their last `info` holds the fields of `TrafficMetrics`, and so does
    that of `reset`, with zeros, because TorchRL takes its keys from there.

    A subclass sets `env_class`, and its `name`, under which it enters PettingZoo's registry.

    Args:
        reward: as in `TrafficEnv`. "team", "own" and "neighbourhood" are short for "queue" with that scope.
        reward_scope: by default "team" for "queue", and for any other reward that of `CellVectorEnv`.
        view: what a cell sees; see `CellPolicy`.
        discrete: as in `CellPolicy`.
        max_cycles: also truncate after so many steps.
        arguments: those of the single-agent form. Its `observer` makes `state()`.

    Attributes:
        single: the single-agent form that it steps, with `files`, `network` and `metrics()`.
        np_random, vary: those of `single`.
    """

    env_class: ClassVar[type[TrafficEnv]]
    name: ClassVar[str]
    np_random, vary = forwarded("single", "np_random"), forwarded("single", "vary")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            cls.metadata = cls.env_class.metadata | {"name": cls.name, "is_parallelizable": True}
            env_id = "prm_env/{}-v{}".format(*cls.name.rsplit("_v", 1))
            pettingzoo.register("parallel", env_id, cls)
            pettingzoo.register("aec", env_id, cls.taking_turns)

    def __init__(
        self,
        *,
        reward: Any = "queue",
        reward_scope: str | None = None,
        view: Any = "learner",
        discrete: bool = DISCRETE,
        max_cycles: int | None = None,
        **arguments: Any,
    ) -> None:
        pick("reward", reward, dict.fromkeys([*REWARDS, *self.env_class.rewards, *QUEUE_SCOPES]))
        usual = "team" if reward == "queue" else self.env_class.learner_reward["reward_scope"]
        kind, scope = reward, reward_scope or usual
        if isinstance(reward, str) and reward in QUEUE_SCOPES:
            kind, scope = "queue", reward_scope or QUEUE_SCOPES[reward]
            if reward != "team" and scope != QUEUE_SCOPES[reward]:  # "team" may be the subclass's default
                raise InputError(
                    f'reward={reward!r} is a scope already. With reward_scope, pass reward="queue".'
                )
        self.reward, self.view = reward, view
        self.max_cycles = None if max_cycles is None else checks.count("max_cycles", max_cycles, 1)
        self._view = as_view(view, self.env_class.learner_view)
        self.single = single = self.env_class(reward=kind, reward_scope=scope, **arguments)
        self.discrete = is_discrete(discrete, single.action_type)
        self._action_space = cell_action_space(self._view, single, self.discrete)
        self.possible_agents = [f"cell_{i}" for i in range(single.shape.n_cells)]
        self.agents: list[str] = []
        # An object for each agent, so that seeding or sampling one leaves the others alone.
        self.observation_spaces = {agent: self._view.space(single) for agent in self.possible_agents}
        self.action_spaces = {agent: copy.deepcopy(self._action_space) for agent in self.possible_agents}
        self.state_space, self.render_mode = single.observation_space, single.render_mode
        self.reward_scale = single.reward_scale

    @classmethod
    def taking_turns(cls, **arguments: Any) -> Any:
        """The form for libraries that want the agents to take turns. Time passes when all have acted."""
        return parallel_to_aec(cls(**arguments))

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Singles], dict[str, dict[str, Any]]]:
        """Begin an episode. The options are those of the single-agent form."""
        if isinstance(options, Mapping):
            # PettingZoo wants foreign options ignored. A misspelt one of ours is still refused.
            ours = [key for key in options if get_close_matches(str(key), self.single.options, 1, MISSPELT)]
            options = {key: options[key] for key in ours}
        seed = None if seed is None else checks.count("seed", seed)
        _, info = self.single.reset(seed=seed, options=options)
        self.agents, self._cycles = self.possible_agents.copy(), 0
        return self._views(), self._infos(info | asdict(self.single.metrics()))

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        single, agents = self.single, self.agents
        simulation = single._simulation
        if not agents:
            if actions:
                raise InputError("The episode has ended, so no agent can act. Call reset().")
            return {}, {}, {}, {}, {}
        listed = _in_order(actions, agents)
        checked = checked_actions(self._action_space, listed, (len(agents),), by_cell=True)
        joint = self._view.joint((simulation.reported,), checked[None], self.discrete)
        _, info = single._play(simulation, joint, _NO_FEATURES)
        rewards = dict(zip(agents, info["cell_rewards"].tolist(), strict=True))
        self._cycles += 1
        if over := simulation.over or self._cycles == self.max_cycles:
            self.agents, info = [], info | asdict(single.metrics())
        terminated, truncated = dict.fromkeys(agents, False), dict.fromkeys(agents, over)
        return self._views(), rewards, terminated, truncated, self._infos(info)

    def state(self) -> Any:
        """The single-agent form's observation, for central critics. It too is made of late reports."""
        return self.single.observer(self.single.state, self.single.shape)

    def render(self) -> Any:
        return self.single.render()

    def close(self) -> None:
        self.single.close()

    def __copy__(self) -> Self:
        """A copy shares the arguments, and plays its own episode."""
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self), single=copy.copy(self.single), agents=self.agents.copy())
        return twin

    def _views(self) -> dict[str, Singles]:
        return dict(zip(self.possible_agents, self._view.observe((self.single.state,))[0], strict=True))

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        del info["cell_rewards"]
        infos = {agent: info.copy() for agent in self.possible_agents}
        if "action_mask" in info:
            for own, mask in zip(infos.values(), info["action_mask"].reshape(len(infos), -1), strict=True):
                own["action_mask"] = mask
        return infos


def _in_order(actions: object, agents: list[str]) -> list[Any]:
    if not isinstance(actions, Mapping):
        raise InputError(
            f"actions must be a dict with an action for each agent, not {type(actions).__name__}."
        )
    try:
        listed = [actions[agent] for agent in agents]
    except KeyError as error:
        raise InputError(f"Every cell must act, but there is no action for {error.args[0]}.") from None
    if len(actions) > len(agents):
        raise InputError(f"There is no agent {next(name for name in actions if name not in agents)!r}.")
    return listed
