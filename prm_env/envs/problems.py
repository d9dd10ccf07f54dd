"""One record for each problem. `play`, the benchmark and the commands take all they know from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Literal

import gymnasium
from gymnasium.envs.registration import load_env_creator

from prm_env.envs.specs import LOADS, DefaultLoad
from prm_env.errors import InputError, unknown


@dataclass(frozen=True)
class Metric:
    """One number that an episode gives.

    Attributes:
        name: its attribute of the episode, and its key in a benchmark's rows. An array counts as its sum.
        heading: of its column in a table.
        unit: in which it is shown.
        better: "higher" or "lower"; None for what only describes an episode.
        scale: from its value to `unit`, such as 1000 from seconds to "ms".
        form: the format specification in a table.
    """

    name: str
    heading: str
    unit: str = ""
    better: Literal["higher", "lower"] | None = None
    scale: float = 1.0
    form: str = ".4g"

    def __post_init__(self) -> None:
        if self.better not in ("higher", "lower", None):
            raise InputError(f'better must be "higher", "lower" or None, not {self.better!r}.')

    @property
    def label(self) -> str:
        return f"{self.heading}, {self.unit}" if self.unit else self.heading


def last_info(env: Any, info: dict[str, Any], actions: tuple[Any, ...], solver_calls: int | None) -> Any:
    """An episode whose attributes are the last step's `info`."""
    return SimpleNamespace(**{"actions": actions, "solver_calls": solver_calls, **info})


@dataclass(frozen=True)
class Problem:
    """What everything above an environment needs to know about it.

    Attributes:
        name: short, as in `--problem downlink`.
        env_id: Gymnasium's. A change in its results needs a new version, and the old one stays.
        env, vector_env: the classes, or "module:Class".
        metrics: the first is the score. It is above 0, because policies are compared by ratios.
        reference: the policy that always plays, and that all ratios refer to.
        rival: the policy to beat, if it played.
        cost: the metric to draw the score against; by default a policy's time for a decision.
        episode: makes what `play` returns, from the unwrapped environment as it ended, the last `info`,
            the actions and the solver calls.
        generator: from keyword settings to the `generator=` of the environment; None if it takes none.
        fits: whether it can play a generator's networks.
        snapshot: whether a network alone decides an episode, so that drawing it need not be timed.
        toggles: whether the environment takes `toggles=`.
        replay: from an episode and a number of slots to its replayed and re-balanced utility.
    """

    name: str
    env_id: str
    env: str | type
    metrics: tuple[Metric, ...]
    reference: str = "none"
    rival: str | None = None
    cost: str = "decision_seconds"
    vector_env: str | type | None = None
    episode: Callable[[Any, dict[str, Any], tuple[Any, ...], int | None], Any] = last_info
    generator: Callable[..., Any] | None = None
    fits: Callable[[Any], bool] | None = None
    snapshot: bool = False
    toggles: bool = False
    replay: Callable[[Any, int], tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        if not self.metrics or self.score.better is None:
            raise InputError(
                f"The first metric of {self.name} is its score, and must say which way is better."
            )

    @property
    def score(self) -> Metric:
        return self.metrics[0]

    def make(self, generator: Any = None, **arguments: Any) -> gymnasium.Env[Any, Any]:
        """The environment, without Gymnasium's wrappers."""
        return self.env_class()(**({} if generator is None else {"generator": generator}), **arguments)

    def env_class(self) -> Any:
        return load_env_creator(self.env) if isinstance(self.env, str) else self.env


_PROBLEMS: dict[str, Problem] = {}
_VARIANTS: dict[str, str] = {}  # the name of each environment ID's problem


def register_problem(problem: Problem) -> Problem:
    """Make a problem known to prm-env and its ID to Gymnasium. It replaces one of the same name."""
    for other in _PROBLEMS.values():
        if other.env_id == problem.env_id and other.name != problem.name:
            raise InputError(f"{problem.env_id} is already the environment of the problem {other.name!r}.")
    _PROBLEMS[problem.name] = problem
    register_variant(problem.env_id, problem)
    return problem


def register_variant(env_id: str, problem: Problem, **defaults: Any) -> None:
    """Register another ID for a problem's environment, with other default arguments."""
    gymnasium.registry.pop(env_id, None)
    _VARIANTS[env_id] = problem.name
    defaults |= {key: DefaultLoad(one) for key in LOADS if isinstance(one := defaults.get(key), int | float)}
    entry_points: Any = {"entry_point": problem.env, "vector_entry_point": problem.vector_env}
    gymnasium.register(env_id, **entry_points, kwargs=defaults)
    spec = gymnasium.registry[env_id]
    # Our versions are models that stand side by side. Gymnasium would call every earlier one out of date at
    # each use, and give the latest to programs that name no version. It looks them up by this field.
    if any(other.name == spec.name and other is not spec for other in gymnasium.registry.values()):
        spec.name = env_id


def problems() -> Mapping[str, Problem]:
    """The registered problems by name."""
    return dict(_PROBLEMS)


def find_problem(clue: Any) -> Problem:
    """The problem of a name, an environment ID or an environment; for a generator, the first that fits it."""
    if isinstance(clue, Problem):
        return clue
    if hasattr(clue, "unwrapped"):
        # One problem's environment may be a subclass of another's, so the nearest class counts.
        by_class = {problem.env_class(): problem for problem in reversed(_PROBLEMS.values())}
        for kind in type(clue.unwrapped).__mro__:
            if kind in by_class:
                return by_class[kind]
    for problem in _PROBLEMS.values():
        if isinstance(clue, str):
            name = clue.rpartition(":")[2]
            found = name in (problem.name, problem.env_id) or _VARIANTS.get(name) == problem.name
        else:
            found = hasattr(clue, "duplex") and problem.fits is not None and problem.fits(clue)
        if found:
            return problem
    raise unknown("problem", clue, [*_PROBLEMS, *_VARIANTS])
