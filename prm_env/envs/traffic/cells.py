"""Forms in which every cell is an agent with its own view and action. None of them needs PettingZoo."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from prm_env import checks
from prm_env.checks import Bools
from prm_env.envs.arguments import forwarded
from prm_env.envs.problems import find_problem
from prm_env.envs.traffic.actions import DISCRETE, checked_actions, is_discrete
from prm_env.envs.traffic.env import TrafficEnv
from prm_env.envs.traffic.vector import TrafficVectorEnv
from prm_env.envs.traffic.views import View, as_view, cell_action_space
from prm_env.errors import InputError, unknown
from prm_env.traffic import Simulation, TrafficState
from prm_env.traffic.fading import Singles


@dataclass(eq=False)
class CellPolicy:
    """A rule for one cell, as a policy of the whole network that `play` and the benchmark take.

    Attributes:
        decide: from a cell's view to its action, as in the per-cell forms. If it has a memory, give it, or
            the object whose method it is, a method `begin_episode(state)`. It is then always `batched`.
        view: what each cell sees: "learner"; "features", its row of the default observation; a `CellView`;
            or a function from the state to the cells' rows.
        batched: `decide` gets all cells' views as the rows of one array, and returns a row for each. That
            is faster for a neural network. The rule is then trusted to keep the rows apart.
        discrete: an action is a whole number. By default it is, unless the environment's is a `Box`.
    """

    decide: Callable[[Singles], Any]
    view: Any = "learner"
    batched: bool = False
    discrete: bool = DISCRETE

    def __post_init__(self) -> None:
        if not callable(self.decide):
            raise InputError(f"decide must be a function of a cell's view, not {self.decide!r}.")
        as_view(self.view, View())

    @property
    def digest(self) -> str | None:
        """That of the agent whose method decides, by which a benchmark knows its weights again."""
        return self._of_agent("digest")

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        if not isinstance(state, TrafficState):
            raise InputError("A per-cell policy plays under traffic only, as in CoordinatedMuting-v0.")
        learner_view = find_problem(state.problem).env_class().learner_view
        self._state, self._view = state, as_view(self.view, learner_view)
        self._discrete = is_discrete(self.discrete, state.action_type)
        self._space = self._view.action_space(state.action_type, self._discrete)
        if begin_episode := self._of_agent("begin_episode"):
            begin_episode(state)
        self._batched = self.batched or bool(begin_episode)

    def act(self, observation: Any, mask: Any) -> Any:
        states = (self._state,)
        views = self._view.observe(states)[0]
        if mask is not None and self._of_agent("_masked"):  # a MaskablePPO
            actions = self.decide(views, mask.reshape(len(views), -1))  # type: ignore[call-arg]
        else:
            actions = self.decide(views) if self._batched else [self.decide(view) for view in views]
        checked = checked_actions(self._space, actions, (len(views),), by_cell=True)
        return self._view.joint(states, checked[None], self._discrete)[0]

    def _of_agent(self, name: str) -> Any:
        return getattr(getattr(self.decide, "__self__", self.decide), name, None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


@dataclass(frozen=True)
class _CellRows:
    """An observer whose observation is the (N, size) array of the cells' views."""

    view: View

    def __call__(self, state: TrafficState, shape: Any) -> Singles:
        return self.view.observe((state,))[0]


class CellVectorEnv(TrafficVectorEnv):
    """A native vector environment whose observations, actions and rewards have an axis for the N cells.

    Observations are (num_envs, N, size), and actions and rewards (num_envs, N). Gymnasium's wrappers expect
    one reward for each copy, so put `FlattenCells` under them.

    Args:
        env_id: any ID under traffic, such as "prm_env:CoordinatedMuting-v0".
        view: what a cell sees; see `CellPolicy`.
        discrete: as in `CellPolicy`.
        arguments: those of `gymnasium.make_vec` for that ID, but for `observer`. The reward is by
            default "rate" over the neighbourhood, and under sleep each cell's own "saving".

    Attributes:
        cell_observation_space, cell_action_space: of one cell.
    """

    def __init__(
        self,
        env_id: str,
        num_envs: int = 1,
        *,
        view: Any = "learner",
        discrete: bool = DISCRETE,
        **arguments: Any,
    ) -> None:
        if "observer" in arguments:
            raise InputError(
                'A cell sees its view, so observer would have no effect. Pass view="features" for its row of '
                "the default observation, or as view a function from the state to the cells' rows."
            )
        (self._kind, self._registered), self.view, self._asked = _registration(env_id), view, discrete
        super().__init__(num_envs, **arguments)
        self.single_action_space = batch_space(self.cell_action_space, self.shape.n_cells)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def as_policy(self, decide: Callable[[Singles], Any]) -> CellPolicy:
        """The policy that plays `decide`, a function from the (N, size) views to the N cells' actions."""
        return CellPolicy(decide, self.view, True, self.discrete)

    def _make_env(self, arguments: dict[str, Any]) -> TrafficEnv:
        env = self._kind(**{**self._registered, **self._kind.learner_reward, **arguments})
        self._view = view = as_view(self.view, env.learner_view)
        self.discrete = is_discrete(self._asked, env.action_type)
        self.cell_observation_space = view.space(env)
        self.cell_action_space = cell_action_space(view, env, self.discrete)
        env.observer, env._loop_features = _CellRows(view), 0
        env.observation_space = batch_space(self.cell_observation_space, env.shape.n_cells)
        return env

    def _checked(self, actions: Any) -> Any:
        batch = self.num_envs, self.shape.n_cells
        checked = checked_actions(self.cell_action_space, actions, batch, by_cell=True)
        return self._view.joint([env._begun().reported for env in self.envs], checked, self.discrete)

    def _advance(
        self, states: list[Simulation], actions: Any, playing: Bools, meanwhile: Callable[[], None]
    ) -> Any:
        observations, _, terminated, truncated, infos = super()._advance(states, actions, playing, meanwhile)
        for i, env in enumerate(self.envs if self.max_episode_steps else ()):
            if playing[i] and env._steps + 1 == self.max_episode_steps:
                self._add_info(infos, asdict(states[i].metrics()), i)
        return observations, infos["cell_rewards"].copy(), terminated, truncated, infos

    def _observe_all(self, states: list[Simulation], played: list[Simulation | None]) -> Any:
        return self._view.observe([state.reported for state in states])


class FlattenCells(VectorWrapper):
    """Makes cell j of copy i of a `CellVectorEnv` the sub-environment i·N + j, with one reward of its own.

    Gymnasium's vector wrappers work on it, and so does a learner that was written for a single agent. Every
    cell has its copy's `info`. A list of seeds or options has an entry for each copy, and `reset_mask` one
    for each cell.
    """

    vary = forwarded("env", "vary")

    def __init__(self, env: CellVectorEnv) -> None:
        if not isinstance(env, CellVectorEnv):
            raise InputError(f"FlattenCells takes a CellVectorEnv, not {env!r}. Other wrappers go around it.")
        super().__init__(env)
        self._cells = env.shape.n_cells
        self.single_observation_space = env.cell_observation_space
        self.single_action_space = env.cell_action_space
        self.observation_space = batch_space(env.cell_observation_space, self.num_envs)
        self.action_space = batch_space(env.cell_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self.env.num_envs * self._cells

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        if isinstance(options, dict) and "reset_mask" in options:
            due = checks.flags("reset_mask", options["reset_mask"], (self.num_envs,)).reshape(-1, self._cells)
            if (due != due[:, :1]).any():
                raise InputError("reset_mask must pick all of a copy's cells, or none of them.")
            options = options | {"reset_mask": due[:, 0]}
        views, infos = self.env.reset(seed=seed, options=options)
        return views.reshape(self.num_envs, -1), self._by_cell(infos)

    def step(self, actions: Any) -> Any:
        given = checks.as_array("actions", actions)
        if given.shape[:1] != (self.num_envs,):
            raise InputError(
                f"Give an action for each of the {self.num_envs} cells, not shape {given.shape}."
            )
        views, rewards, *ends, infos = self.env.step(given.reshape(-1, self._cells, *given.shape[1:]))
        terminated, truncated = (end.repeat(self._cells) for end in ends)
        return views.reshape(self.num_envs, -1), rewards.ravel(), terminated, truncated, self._by_cell(infos)

    def _by_cell(self, infos: dict[str, Any]) -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for key, values in infos.items():
            if key == "final_info":
                flat[key] = self._by_cell(values)
            elif key == "final_obs":
                rows = (row for views in values for row in ([None] * self._cells if views is None else views))
                flat[key] = np.fromiter(rows, object)
            elif key == "action_mask":
                flat[key] = values.reshape(self.num_envs, -1)
            else:
                flat[key] = values.ravel() if key == "cell_rewards" else values.repeat(self._cells, axis=0)
        return flat


def _registration(env_id: object) -> tuple[type[TrafficEnv], dict[str, Any]]:
    """The class and the default arguments of an ID under traffic."""
    module, _, name = str(env_id).rpartition(":")
    if module:
        __import__(module)
    if (spec := gymnasium.registry.get(name)) is None:
        ours = [key for key, one in gymnasium.registry.items() if str(one.entry_point).startswith("prm_env")]
        raise unknown("environment ID", env_id, ours)
    kind = load_env_creator(spec.entry_point) if isinstance(spec.entry_point, str) else spec.entry_point
    if not (isinstance(kind, type) and issubclass(kind, TrafficEnv)):
        raise InputError(f"{name} has no per-cell form. Only the environments under traffic have one.")
    return kind, spec.kwargs
