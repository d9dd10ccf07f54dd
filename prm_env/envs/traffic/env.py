"""The single environment under traffic."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from inspect import Parameter, unwrap
from itertools import chain
from typing import Any, ClassVar

import gymnasium
import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.envs.arguments import Draw, choose_generator, keywords, pick, sized, takes_settings
from prm_env.envs.single import SingleEnv
from prm_env.envs.specs import without_default_load
from prm_env.envs.traffic.actions import ActionType, checked_actions
from prm_env.envs.traffic.edges import EdgeObserver
from prm_env.envs.traffic.observers import TrafficObserver, TrafficShape
from prm_env.envs.traffic.rewards import REWARDS, TrafficReward
from prm_env.envs.traffic.views import View
from prm_env.errors import InputError
from prm_env.inputs.generators import without_fading
from prm_env.inputs.settings import config_settings
from prm_env.network import Network
from prm_env.tables.source import is_frame
from prm_env.traffic import Files, Simulation, TrafficConfig, TrafficMetrics, TrafficState, draw_inputs
from prm_env.traffic.arrivals import checked_trace, traffic_of_trace
from prm_env.traffic.config import SLOTS_PER_SECOND
from prm_env.traffic.counters import Counters
from prm_env.traffic.energy import SLEEP_FIELDS
from prm_env.traffic.episode_inputs import check_directions
from prm_env.traffic.utilisation import load_for
from prm_env.traffic.variation import drawn, extremes, plain_variation
from prm_env.viewer import TrafficFrame

SNAPSHOT_SETTINGS = ("max_demand_mbps", "associate_after_fading")
_OF_RANDOM_FILES = ("load_spread_db", "burst_s", "load_profile")
_FLOAT32 = np.dtype(np.float32)
_CONFIG = {field.name: field.default for field in fields(TrafficConfig)}


class TrafficEnv(SingleEnv[Simulation]):
    """Control cells while files come and go, to shorten the files' delay.

    - An episode is truncated after `seconds`, and never terminates.
    - `info`: `cell_rewards`; the step's `block_error_rate`, unless the link is ideal both here and by
      default; and in the last step the fields of `TrafficMetrics`.
    - `reset` options: `network` plays a given one, whose users stand still. `files` is a trace of (F, 3)
      rows: arrival in s, user, bits. `clairvoyant=True` makes every slot a step, with reports that are
      not late, on the same files and channels.

    It takes every field of `TrafficConfig` as a keyword, and the following.

    Args:
        utilisation: instead of `load_mbps`, the share of resources that the load should use without control.
        files: instead of random files, a trace that every episode plays, as in the option of `reset`.
        vary: traffic settings that each episode draws by its seed, as in `{"load_mbps": (0.4, 0.9)}`. A
            tuple is a range, and a list a choice. `state.traffic` shows what was drawn.
        reward: "queue" is minus the mean number of files in a user's queue, so an episode's sum is
            proportional to its total delay. "rate" and "delay" are dense, and `rewards.py` defines them. A
            function gets the step's `Counters`, and returns a number for each cell, or one for all.
        reward_scope: `info["cell_rewards"]` gives each cell its own reward ("cell"), the sum over it and
            its neighbours ("neighbourhood"), or the sum over all cells ("team"). The reward that `step`
            returns is always the team's, so `cell_rewards` add up to it only under "cell".
        observer: "edges", a name in `observers`, or a `TrafficObserver`.
        generator: a function from a NumPy random generator to a `Network`, always of the same size.
        render_mode: "human", "rgb_array" or "ansi".
        settings: without `generator`: any `Scenario` field, or a file as in `make_generator`.

    A subclass sets the class attributes below. Its constructor takes its own keywords and `**arguments`,
    passes those on, and then calls `_set_action_type`.

    Attributes:
        problem: the name of its `Problem`.
        defaults: where its defaults differ from those of `TrafficConfig`.
        observers: by name. "features" is the default.
        learner_view: what `view="learner"` stands for in the per-cell forms.
        learner_reward: the default `reward` and `reward_scope` of `CellVectorEnv`.
        rewards: further rewards by name, each a function of its simulation's `counters`.
    """

    options = ("network", "files", "clairvoyant")
    problem: ClassVar[str]
    defaults: ClassVar[Mapping[str, Any]] = {}
    observers: ClassVar[Mapping[str, TrafficObserver]]
    learner_view: ClassVar[View]
    learner_reward: ClassVar[Mapping[str, str]] = {"reward": "rate", "reward_scope": "neighbourhood"}
    rewards: ClassVar[Mapping[str, Callable[[Any], Any]]] = {}
    _loop_features = 0  # the length of the observation, if the slot loop writes it

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls) or "defaults" in vars(cls):
            # The load is None by default, since `utilisation` may set it.
            defaults = {**_CONFIG, **cls.defaults, "load_mbps": None}
            config = [Parameter(name, Parameter.KEYWORD_ONLY, default=one) for name, one in defaults.items()]
            parents = [keywords(kind) for kind in cls.__mro__[1:] if issubclass(kind, TrafficEnv)]
            cls.__init__ = takes_settings(unwrap(cls.__init__), chain(config, *parents))  # type: ignore[method-assign]

    def __init__(
        self,
        *,
        utilisation: float | None = None,
        files: Any = None,
        vary: Mapping[str, Any] | None = None,
        reward: str | Callable[[Counters], Any] = "queue",
        reward_scope: str = "cell",
        observer: TrafficObserver | str = "features",
        generator: Draw | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(render_mode)
        settings = without_default_load(settings | {"utilisation": utilisation, "files": files})
        utilisation, self._trace = settings.pop("utilisation", None), settings.pop("files")
        # `fading` and `uplink_share` belong to the traffic here, also in a file of settings.
        config = {name: one for name, one in config_settings(settings).items() if name in _CONFIG}
        config |= {name: settings.pop(name) for name in _CONFIG if name in settings}
        if config.get("load_mbps") is None:
            config.pop("load_mbps", None)
        if utilisation is not None and ("load_mbps" in config or files is not None):
            other = "load_mbps" if files is None else "files"
            raise InputError(f"Give only one of {other} and utilisation: each sets the load.")
        if files is not None:
            if is_frame(files) or isinstance(files, str | os.PathLike):
                raise InputError("files takes rows. Make them of a table with prm_env.inputs.read_trace.")
            for name in filter(config.get, _OF_RANDOM_FILES):
                raise InputError(f"files says which user gets what and when, so leave {name} out.")
            config.setdefault("load_mbps", 0)
        self.traffic, self._given = TrafficConfig(**{**self.defaults, **config}), config
        self._check_sleep_settings()
        for name in filter(settings.get, SNAPSHOT_SETTINGS):
            warnings.warn(f"Under traffic, {name} changes nothing.", stacklevel=2)
        named = {**{name: name for name in REWARDS}, **self.rewards}
        self._reward = TrafficReward(pick("reward", reward, named), reward_scope)
        self._plain_reward = self._reward == TrafficReward("queue", "cell") and not self.traffic.duplex
        self.observer = pick("observer", observer, {**self.observers, "edges": EdgeObserver()})
        if not isinstance(self.observer, TrafficObserver):
            raise InputError(f"observer must have a space(shape) method, which {observer!r} lacks.")
        self.generator = without_fading(self._choose_generator(generator, settings))
        sample = sized(self.generator)
        check_directions(sample.duplex, self.traffic)
        self.shape = shape = TrafficShape(int(sample.n_users), int(sample.n_cells), self.traffic.subbands)
        self.vary = vary
        if utilisation is not None:
            if "load_mbps" in self._vary:
                raise InputError("Give only one of utilisation and a load_mbps in vary: each sets the load.")
            self.traffic = replace(self.traffic, load_mbps=self._load_for(utilisation))
            self.check_size()
        self.reward_scale = SLOTS_PER_SECOND / (shape.n_users * self.traffic.period_ms)
        self.observation_space = self.observer.space(shape)
        stated = {*self.defaults, *self._vary}
        self._reports_error_rate = "link" in stated or not self.traffic.link_model.ideal

    @property
    def vary(self) -> Mapping[str, Any]:
        """A copy of that argument. A curriculum sets it anew, which counts from the next episode."""
        return plain_variation(self._vary)

    @vary.setter
    def vary(self, given: Any) -> None:
        vary = plain_variation(given)
        for name in () if self._trace is None else {"load_mbps", "file_mb", *_OF_RANDOM_FILES} & set(vary):
            raise InputError(f"files says which user gets what and when, so {name} cannot vary.")
        if "period_ms" in vary and getattr(self, "actions", None) == "blocks":
            raise InputError(
                'With actions="blocks", period_ms cannot vary, since it would change the spaces.'
            )
        self.check_size(vary=vary)
        self._vary = vary

    def check_size(self, copies: int = 1, vary: dict[str, Any] | None = None) -> None:
        """Refuse episodes past the limits, or a trace that does not fit, at whatever `vary` may draw."""
        for traffic in extremes(self.traffic, self._vary if vary is None else vary):
            traffic.check_size(self.shape.n_users, self.shape.n_cells, copies)
            if self._trace is not None:
                checked_trace(self._trace, traffic, self.shape.n_users)

    @property
    def state(self) -> TrafficState:  # type: ignore[override]
        """What has been reported, for policies and observers to read."""
        return self._simulation.reported

    @property
    def network(self) -> Network:
        """The long-term gains and serving cells as they are now."""
        return self._simulation.network

    @property
    def files(self) -> Files:
        """The files that have arrived since the warm-up. At the end they stand as after the cool-down."""
        return self._simulation.scored_files

    @property
    def time(self) -> float:
        """Seconds played."""
        return self._simulation.time

    @property
    def counters(self) -> Counters:
        """What happened in the last step."""
        return self._simulation.counters

    def metrics(self, uplink: bool | None = None) -> TrafficMetrics:
        """3GPP's figures for the time so far: of all files, or only of the uplink's or the downlink's."""
        return self._simulation.metrics(uplink)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulation, action = self._state or self._simulation, checked_actions(self.action_space, action)
        if simulation.over:
            gymnasium.logger.warn("step() was called after the episode ended, and did nothing. Call reset().")
            info = self._first_info(simulation) | asdict(simulation.metrics())
            return self._observe(simulation), 0.0, False, True, info
        features = np.empty((1, self._loop_features), _FLOAT32)
        reward, info = self._play(simulation, action[None], features)
        if over := simulation.over:
            info |= asdict(simulation.metrics())
        observation = features[0] if self._loop_features else self._observe(simulation)
        return observation, reward, False, over, info

    def frame(self) -> Any:
        """What a picture of this moment shows."""
        start, files = self._simulation.initial_network, self._simulation.all_files
        seconds, allowed = self.state.traffic.seconds, self.state.allowed[0].astype(float)
        return TrafficFrame(self.network, start, self.time, seconds, files, self.metrics(), allowed)

    # What a subclass may change.

    def _set_action_type(self, action_type: ActionType) -> None:
        self.action_type, self.action_space = action_type, action_type.space()

    def _choose_generator(self, generator: Draw | None, settings: dict[str, Any]) -> Draw:
        return choose_generator(generator, settings)

    def _episode_traffic(self) -> TrafficConfig:
        return drawn(self.traffic, self._vary, self.np_random) if self._vary else self.traffic

    def _load_for(self, utilisation: float) -> float:
        return load_for(self.generator, self.traffic, utilisation)

    def _simulate(self, inputs: Any, traffic: TrafficConfig, price: float) -> Simulation:
        return Simulation(inputs, traffic, price)

    def _step_info(self, simulation: Any, played: bool) -> dict[str, Any]:
        """What every step's `info` holds besides `cell_rewards`. A copy that is reset has no simulation."""
        if not self._reports_error_rate:
            return {}
        return {"block_error_rate": simulation.block_error_rate if played else 0.0}

    # What the other forms use.

    @property
    def _simulation(self) -> Simulation:
        return super().state

    def _play(self, simulation: Simulation, actions: Any, features: Any) -> tuple[float, dict[str, Any]]:
        """Play one period under a batch of one checked action. Returns the reward and the `info`."""
        costs = simulation.step(self.action_type.masks(actions, (simulation.reported,))[0], features)
        if self.render_mode == "human":
            self.render()
        if self._plain_reward:
            team, cells = costs, costs[:-1]
        else:
            team, (cells,) = self._reward((simulation,), costs[None], self.shape.n_cells)
        return team.item(-1), {"cell_rewards": cells, **self._step_info(simulation, True)}

    def _outcomes(self, simulations: Sequence[Simulation | None], costs: Floats) -> tuple[Floats, Any]:
        """The rewards and infos of n episodes that have just played; None stands for one that has not."""
        team, cells = self._reward(simulations, costs, self.shape.n_cells)
        rows = [self._step_info(one, one is not None) for one in simulations]
        return team, {"cell_rewards": cells} | {key: np.array([row[key] for row in rows]) for key in rows[0]}

    def _first_info(self, simulation: Simulation) -> dict[str, Any]:
        return {"cell_rewards": np.zeros(self.shape.n_cells), **self._step_info(simulation, False)}

    def _check_sleep_settings(self) -> None:
        if self.traffic.sleeps != ("delay_weight" in self.defaults):
            raise InputError("delay_weight is a number in CellSleep-v0, and no other environment has one.")
        energy, asleep = self._given.get("energy"), () if self.traffic.sleeps else SLEEP_FIELDS
        for name in (name for name in asleep if isinstance(energy, dict) and name in energy):
            warnings.warn(f"Since no cell sleeps here, the energy's {name} changes nothing.", stacklevel=2)

    def _begin(self, options: dict[str, Any]) -> tuple[Simulation, dict[str, Any]]:
        traffic, shape = self._episode_traffic(), self.shape
        if checks.flag("clairvoyant", options.get("clairvoyant", False)):
            traffic = replace(traffic, period_ms=1, delay_ms=0)
        files = self._trace if options.get("files") is None else options["files"]
        if files is not None:
            traffic = self._traffic_for_trace(files, traffic)
        inputs = draw_inputs(self.generator, traffic, self.np_random, options.get("network"), files)
        if (size := inputs.network.gain.shape) != (shape.n_users, shape.n_cells):
            raise InputError(
                f"The network has {size[0]} users and {size[1]} cells, but the environment's spaces are for "
                f"{shape.n_users} and {shape.n_cells}. Make it with network=..., or with n_users={size[0]} "
                "and the same cells."
            )
        simulation = self._simulate(inputs, traffic, -self.reward_scale / SLOTS_PER_SECOND)
        simulation.reported.problem, simulation.reported.action_type = self.problem, self.action_type
        return simulation, self._first_info(simulation)

    def _traffic_for_trace(self, files: Any, traffic: TrafficConfig) -> TrafficConfig:
        """What policies assume of a trace: its own load and file size, unless the user has stated others."""
        registered = getattr(gymnasium.registry.get(self.spec.id if self.spec else ""), "kwargs", {})
        stated = [name for name, value in self._given.items() if value and value != registered.get(name)]
        usual = traffic.load_mbps or self.defaults.get("load_mbps", TrafficConfig.load_mbps)
        return traffic_of_trace(files, replace(traffic, load_mbps=usual), self.shape.n_users, stated)

    def _observe(self, state: Simulation) -> Any:
        return self.observer(state.reported, self.shape)
