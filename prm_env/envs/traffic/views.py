"""A view is what one cell sees. It may also give the cell's action a meaning of its own."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from prm_env.envs.problems import find_problem
from prm_env.envs.traffic.observers import TrafficShape
from prm_env.errors import InputError
from prm_env.traffic import TrafficState
from prm_env.traffic.fading import Singles


class View:
    """Turns the reports of n episodes into a flat float32 row for each cell.

    Subclasses are frozen dataclasses. They keep what they remember of an episode with `cached_per_episode`.
    """

    def space(self, env: Any) -> spaces.Box:
        """Of one cell's row in this `TrafficEnv`."""
        raise NotImplementedError

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        """(n, N, size), a new array. It is called at least once in every period."""
        raise NotImplementedError

    def action_space(self, action_type: Any, discrete: bool) -> spaces.Space[Any]:
        """Of one cell's action."""
        return action_type.cell_space(discrete)

    def joint(self, states: Sequence[Any], actions: Any, discrete: bool) -> Any:
        """The whole network's actions, from the cells' checked (n, N, ...) answers to the last `observe`."""
        return states[0].action_type.joint(actions, discrete)


def cached_per_episode(state: Any, key: Hashable, make: Callable[[Any], Any]) -> Any:
    """`make(state)`, made once in an episode. It is kept in the state, and so is copied with the episode."""
    try:
        return state._remembered[key]
    except (AttributeError, KeyError):
        memory = vars(state).setdefault("_remembered", {})
    return memory.setdefault(key, make(state))


@dataclass(frozen=True)
class _FollowedView(View):
    """An object with `space(subbands)` and `follow(state)`, such as a `CellView`."""

    view: Any

    def space(self, env: Any) -> spaces.Box:
        return self.view.space(env.shape.subbands)

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        rows = [cached_per_episode(state, self, self.view.follow)() for state in states]
        return np.stack(rows) if len(rows) > 1 else rows[0][None]


@dataclass(frozen=True)
class _FeatureView(View):
    """Each cell's row of the single agent's default observation."""

    def space(self, env: Any) -> spaces.Box:
        whole = env.observers["features"].space(env.shape)
        size = whole.shape[0] // env.shape.n_cells
        return spaces.Box(whole.low[:size], whole.high[:size])

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        first = states[0]
        kind = cached_per_episode(first, self, lambda state: find_problem(state.problem).env_class())
        observer = kind.observers["features"]
        shape = TrafficShape(first.network.n_users, first.network.n_cells, first.traffic.subbands)
        return np.stack([observer(state, shape) for state in states]).reshape(len(states), shape.n_cells, -1)


@dataclass(eq=False)
class _FunctionView(View):
    """A user's function from a `TrafficState` to an (N, size) array. Every result is checked."""

    function: Callable[[TrafficState], Any]
    size: int | None = None

    def space(self, env: Any) -> spaces.Box:
        if self.size is None:
            (trial := copy(env)).reset(seed=0)
            self._rows(trial.state)
        return spaces.Box(-np.inf, np.inf, (self.size or 0,), np.float32)

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        return np.stack([self._rows(state) for state in states])

    def _rows(self, state: TrafficState) -> Singles:
        given, cells, size = self.function(state), state.network.n_cells, self.size or "size"
        wanted = f"The view must return an array of shape ({cells}, {size}), a row for each cell"
        try:
            rows = np.asarray(given, np.float32)
        except (TypeError, ValueError):
            raise InputError(f"{wanted}, not this {type(given).__name__}.") from None
        if rows.ndim != 2 or not rows.size or rows.shape != (cells, self.size or rows.shape[1]):
            raise InputError(f"{wanted}, not {None if given is None else f'one of shape {rows.shape}'}.")
        if not np.isfinite(rows).all():
            cell, column = np.argwhere(~np.isfinite(rows))[0]
            raise InputError(f"The view gives cell {cell} the value {rows[cell, column]} in column {column}.")
        self.size = rows.shape[1]
        return rows


@dataclass(frozen=True)
class CentredObserver:
    """A `TrafficObserver` of all cells' rows of a view, as one flat `Box`.

    The view must leave the action's meaning alone, and its `space` may read only `env.shape`.
    """

    view: View

    def space(self, shape: Any) -> spaces.Space[Any]:
        return spaces.flatten_space(batch_space(self.view.space(SimpleNamespace(shape=shape)), shape.n_cells))

    def __call__(self, state: TrafficState, shape: Any) -> Singles:
        return self.view.observe((state,)).ravel()


def as_view(view: Any, learner_view: View) -> View:
    """The `View` for what a user passed as `view=`."""
    if isinstance(view, type):
        raise InputError(f"view is the class {view.__name__}; pass an instance of it.")
    if isinstance(view, View):
        return view
    if hasattr(view, "follow"):
        return _FollowedView(view)
    if callable(view):
        return _FunctionView(view)
    if isinstance(view, str) and view in ("learner", "features"):
        return learner_view if view == "learner" else _FeatureView()
    raise InputError(
        f'view must be "learner", "features", a CellView, or a function of the state, not {view!r}.'
    )


def cell_action_space(view: View, env: Any, discrete: bool) -> spaces.Space[Any]:
    """Of one cell in a per-cell form of this `TrafficEnv`."""
    if getattr(env, "demand", "equal") != "equal":
        warnings.warn('Since cells cannot play actions="users", demand changes nothing.', stacklevel=2)
    if hasattr(env, "reward_space"):
        raise InputError('The cells are paid one number each, so they cannot have reward="vector".')
    return view.action_space(env.action_type, discrete)
