"""A policy's episodes as a Minari data set, for offline RL. It needs the `offline` extra."""

import copy
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gymnasium
import numpy as np

from prm_baselines import play
from prm_bench.evaluation.trial import Trial, copied
from prm_bench.runner.series import seeded_globals
from prm_env import InputError
from prm_env.atomic import check_target


def dataset_ids(folder: Path, names: Sequence[str]) -> dict[str, str]:
    """Each policy's data set in `folder`. Call it before long work: it refuses what would fail afterwards."""
    if not (find_spec("minari") and find_spec("h5py")):
        raise InputError('Recording needs Minari. In the checkout, run: pip install -e ".[offline]"')
    ids = {name: re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[-100:] + "-v0" for name in names}
    for name, dataset in ids.items():
        if (folder / dataset).exists() or list(ids.values()).count(dataset) > 1:
            raise InputError(
                f"{folder / dataset} is taken, so {name} cannot be recorded. Choose another folder."
            )
        check_target(folder / dataset / "data" / "metadata.json")
    return ids


def record(
    trials: Mapping[str, Trial], ids: Mapping[str, str], seeds: Sequence[int], folder: Path, progress: bool
) -> None:
    """Play each trial again at these seeds, and write its data set. An interruption leaves none behind."""
    folder.mkdir(parents=True, exist_ok=True)
    # Minari takes its folder only from this variable, and fails on a relative one.
    with (
        tempfile.TemporaryDirectory(prefix=".", dir=folder.absolute()) as scratch,
        patch.dict(os.environ, MINARI_DATASETS_PATH=scratch),
    ):
        for name, dataset_id in ids.items():
            policy, env = trials[name].prepare()
            dataset = _empty_dataset(dataset_id, name, trials[name], policy)
            for done, seed in enumerate(seeds):
                if progress and done % max(len(seeds) // 10, 10) == 0:
                    print(f"Recording {dataset_id}: {done:,} of {len(seeds):,} episodes", file=sys.stderr)
                with seeded_globals(seed):
                    play(copied(policy), recorder := _Recorder(env), seed)
                dataset.update_dataset_from_buffer([recorder.episode(seed)])
        for dataset_id in ids.values():
            Path(scratch, dataset_id).rename(folder / dataset_id)


def _empty_dataset(dataset_id: str, name: str, trial: Trial, policy: Any) -> Any:
    import minari

    arguments = {**trial.arguments, **getattr(policy, "env_arguments", {})}
    env: Any = gymnasium.make(
        trial.problem.env_id, **arguments, **{"generator": trial.generator} if trial.generator else {}
    )
    try:
        spec = env.spec.to_json() and env.spec
    except (TypeError, ValueError):
        spec = None
        warnings.warn(
            f"{dataset_id} cannot say how to make its environment, which has code of yours.", stacklevel=2
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is (set to )?None")  # the author and the like
        spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
        return minari.create_dataset_from_buffers(dataset_id, [], spec, algorithm_name=name, **spaces)


class _Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps one episode. Of the `info`, it keeps the entries that `reset` gives too, such as action masks."""

    def reset(self, **keywords: Any) -> Any:
        first = self.env.reset(**keywords)
        self._first, self._steps = copy.deepcopy(first), list[Any]()
        return first

    def step(self, action: Any) -> Any:
        played, result = np.array(action, self.action_space.dtype), self.env.step(action)
        self._steps.append((played, *copy.deepcopy(result)))
        return result

    def episode(self, seed: int) -> Any:
        from minari.data_collector.episode_buffer import EpisodeBuffer

        actions, observations, rewards, terminations, truncations, infos = zip(*self._steps, strict=True)
        observation, info = self._first
        kept = [
            key
            for key in info
            if all(np.asarray(one.get(key)).dtype.kind in "biuf" for one in (info, *infos))
        ]
        return EpisodeBuffer(
            seed=seed,
            observations=_stacked([observation, *observations]),
            actions=_stacked(actions),
            rewards=list(rewards),
            terminations=list(terminations),
            truncations=list(truncations),
            infos={key: _stacked([one[key] for one in (info, *infos)]) for key in kept},
        )


def _stacked(values: Sequence[Any]) -> Any:
    if isinstance(values[0], Mapping):
        return {key: _stacked([one[key] for one in values]) for key in values[0]}
    return np.array(values)
