"""A trained Stable-Baselines3 model as a policy. Nothing here imports that library."""

import copy
import hashlib
import inspect
import warnings
from functools import partial
from typing import Any

import numpy as np

from prm_env import InputError

_WITH_WRAPPERS = (
    "Load it into the wrappers of its training, as in PPO.load(path, env=VecFrameStack(envs, n)) or "
    "PPO.load(path, env=VecNormalize.load(statistics, envs))."
)


def model_of(candidate: Any) -> Any:
    """The Stable-Baselines3 model or policy network that this is, or is the `predict` of; else None."""
    candidate = candidate.func if isinstance(candidate, partial) else candidate
    if inspect.ismethod(candidate) and candidate.__name__ == "predict":
        candidate = candidate.__self__
    packages = {base.__module__.partition(".")[0] for base in type(candidate).__mro__}
    return candidate if "stable_baselines3" in packages and hasattr(candidate, "predict") else None


class ModelPolicy:
    """Plays a Stable-Baselines3 model, with action masks and a recurrent state if it takes them.

    It normalises and stacks observations as the `VecNormalize` and `VecFrameStack` of the model's
    environment do. It does not keep that environment, so it can be pickled.

    Args:
        model: a model, its `policy`, or the `predict` of either.
        deterministic: play the likeliest action. Otherwise torch's global generator draws one.
        envs: the wrapped vector environment of the training, for a model that was loaded without it.
        env_arguments: the keywords with which a benchmark must make the environment, such as `observer`.

    Attributes:
        observation_space: of what `act` takes, before it is normalised or stacked.
    """

    def __init__(
        self, model: Any, deterministic: bool = True, *, envs: Any = None, **env_arguments: Any
    ) -> None:
        found = model_of(model)
        if found is None:
            raise InputError(f"{model!r} is no Stable-Baselines3 model.")
        self.deterministic = deterministic and getattr(model, "keywords", {}).get("deterministic", True)
        self.env_arguments, self.__name__ = env_arguments, type(found).__name__  # its name in a benchmark
        self._network = network = getattr(found, "policy", found)
        if not self.deterministic and not any(hasattr(part, "action_dist") for part in network.modules()):
            raise InputError(
                f"{self.__name__} has no distribution of actions. Leave out deterministic=False."
            )
        self._masked = "action_masks" in inspect.signature(network.predict).parameters
        own = getattr(found, "env", None)
        has_own = _wrappers(own) or (own is not None and found._last_obs is not None)
        if envs is None or (has_own and not (_wrappers(own) and _wrappers(envs))):
            envs = own  # it has run there, or was loaded into those wrappers, and no others replace them
        # A `VecNormalize` has `old_obs` once it has seen any observation.
        if not any("old_obs" in vars(one) for one in _wrappers(envs)) and _was_normalised(found):
            raise InputError(
                f"The model was trained under VecNormalize, whose statistics it lacks. {_WITH_WRAPPERS} "
                "If only the rewards were normalised, pass model.policy."
            )
        self._take_wrappers(envs)
        core: Any = getattr(envs, "unwrapped", None)
        known = core and not getattr(core, "closed", False) and core.has_attr("patterns")
        self._patterns = core.get_attr("patterns", 0)[0] if known else None
        self.begin_episode(None)

    @property
    def digest(self) -> str:
        """A hash of the weights and statistics, by which a resumed benchmark knows the model again."""
        arrays = [weights.cpu().numpy() for weights in self._network.state_dict().values()]
        for statistics in (vars(step).get("obs_rms", {}) for step in self._steps):
            for part in statistics.values() if isinstance(statistics, dict) else [statistics]:
                arrays += [part.mean, part.var]
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

    def reset(self, state: Any, rng: np.random.Generator) -> None:
        self.begin_episode(state)

    def begin_episode(self, state: Any) -> None:
        """Forget the recurrent state and the stacked observations. A `CellPolicy` calls it too."""
        self._recurrent_state, self._stacks = None, dict[int, Any]()
        patterns = getattr(getattr(state, "action_type", None), "patterns", None)
        if patterns and self._patterns and patterns != self._patterns:
            raise InputError(
                f"The model was trained on other patterns. Play it with patterns={list(self._patterns)}."
            )

    def act(self, observation: Any, mask: Any = None) -> Any:
        """The action for one observation, or a row of actions for each of a batch."""
        self._check_shape(observation)
        for i, step in enumerate(self._steps):
            if "obs_rms" in vars(step):
                observation = step.normalize_obs(observation)
            else:
                observation = self._stacks[i] = _stacked(step, self._stacks.get(i), observation)
        masks = {"action_masks": mask} if self._masked else {}
        action, self._recurrent_state = self._network.predict(
            observation, state=self._recurrent_state, deterministic=self.deterministic, **masks
        )
        return action

    def _take_wrappers(self, envs: Any) -> None:
        """Keep what changes the observations, from the environment outwards."""
        self._steps, self.observation_space = list[Any](), self._network.observation_space
        for wrapper in _wrappers(envs):
            if vars(wrapper).get("norm_obs") or "stacked_obs" in vars(wrapper):
                if wrapper.observation_space != self.observation_space:
                    raise InputError(
                        f"The model takes {self.observation_space}, but {type(wrapper).__name__} gives "
                        f"{wrapper.observation_space}. {_WITH_WRAPPERS}"
                    )
                self._steps.insert(0, vars(wrapper).get("stacked_obs", wrapper))
                self.observation_space = wrapper.venv.observation_space
        self._trained_on = self.observation_space  # which `play` checks

    def _check_shape(self, observation: Any) -> None:
        space = self.observation_space
        wanted = space.shape or sorted(space.keys())
        given = sorted(observation) if isinstance(observation, dict) else observation.shape[-len(wanted) :]
        if wanted != given:
            raise InputError(
                f"The model takes observations of {wanted}, but this environment gives {given}. Make it with "
                "the size and the observer of the training, as in -p file.py:model,observer=NAME. "
                "A model of a CellVecEnv plays as envs.as_policy(model), which also takes deterministic=. "
                f"Were its observations stacked? {_WITH_WRAPPERS}"
            )

    def __deepcopy__(self, memo: Any) -> "ModelPolicy":
        # Playing changes no weight, and torch cannot deep-copy a network that has just been trained.
        twin = copy.copy(self)
        twin._stacks = self._stacks.copy()
        return twin


def model_policy(candidate: Any, deterministic: bool = True, **env_arguments: Any) -> Any:
    """A `ModelPolicy`; or one for each cell, if the model still has the `CellVecEnv` that it trained on."""
    envs: Any = getattr(getattr(model_of(candidate), "env", None), "unwrapped", None)
    if not hasattr(envs, "as_policy"):
        return ModelPolicy(candidate, deterministic, **env_arguments)
    if env_arguments:
        raise InputError(f"A per-cell model brings its own view, so it takes no {', '.join(env_arguments)}.")
    return envs.as_policy(candidate, deterministic)


def _wrappers(envs: Any) -> list[Any]:
    """Each `VecNormalize` and `VecFrameStack` around a vector environment, outermost first."""
    own = getattr(envs, "__dict__", {})  # `hasattr` would also ask the wrappers inside
    if "venv" not in own:
        return []
    return [envs] * ("ret_rms" in own or "stacked_obs" in own) + _wrappers(own["venv"])


def _stacked(stack: Any, past: Any, new: Any) -> Any:
    """What a `StackedObservations` gives after `past`, which is None at first, for any number of rows."""
    if isinstance(new, dict):
        parts = stack.sub_stacked_observations
        return {key: _stacked(parts[key], past and past[key], new[key]) for key in new}
    axis = -len(stack.stacked_shape) if stack.channels_first else -1
    frames = [np.zeros_like(new)] * stack.n_stack if past is None else np.split(past, stack.n_stack, axis)
    return np.concatenate([*frames[1:], new], axis)


def _was_normalised(model: Any) -> bool:
    """Whether the last observations that a model keeps, also in its file, show that they were normalised."""
    if (raw := getattr(model, "_last_original_obs", None)) is None:
        return False
    seen, space = model._last_obs, model.observation_space
    off_policy = hasattr(model, "replay_buffer")  # those keep `raw` even without VecNormalize
    if seen is None:  # loading it into an environment dropped them
        if off_policy:
            warnings.warn(
                f"If the model was trained under VecNormalize, it lacks the statistics. {_WITH_WRAPPERS}",
                stacklevel=2,
            )
        return not off_policy
    if not _in_bounds(seen, space):
        return not off_policy or _in_bounds(raw, space)
    if off_policy or (hasattr(space, "is_bounded") and space.is_bounded()):
        return False
    # Without bounds, normalised observations show by their negative values, and by having no row of zeros.
    parts = seen.values() if isinstance(seen, dict) else [seen]
    return any((part < 0).any() and part.reshape(len(part), -1).any(axis=1).all() for part in parts)


def _in_bounds(batch: Any, space: Any) -> bool:
    if isinstance(batch, dict):
        return all(_in_bounds(part, space[key]) for key, part in batch.items())
    return not hasattr(space, "low") or bool(((batch >= space.low) & (batch <= space.high)).all())
