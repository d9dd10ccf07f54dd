"""A policy's episodes as a Minari data set, for offline RL. It needs the `offline` extra."""

import copy
import json
import os
import re
import shutil
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from joblib.externals import loky

from prm_baselines import play
from prm_bench.evaluation.trial import Trial, copied
from prm_bench.runner import Record
from prm_bench.runner.local import start_worker
from prm_bench.runner.run import with_progress
from prm_bench.runner.series import seeded_globals
from prm_bench.runner.store import locked
from prm_env import InputError
from prm_env.atomic import check_target
from prm_env.envs.specs import encode
from prm_env.stored_settings import differences

VERSION, SCRATCH = 1, ".recording"


def dataset_ids(folder: Path, names: Sequence[str], settings: dict[str, Any]) -> dict[str, str]:
    """Each policy's data set in `folder`. Call it before long work: it refuses what would fail afterwards."""
    if not (find_spec("minari") and find_spec("h5py")):
        raise InputError('Recording needs Minari. In the checkout, run: pip install -e ".[offline]"')
    ids = {name: re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[-100:] + "-v0" for name in names}
    for name, dataset in ids.items():
        if list(ids.values()).count(dataset) > 1:
            raise InputError(f"{folder / dataset} is taken by two policies. Give {name} another name.")
        check_target(folder / dataset / "data" / "metadata.json", overwrite=True)
        _episodes_held(folder / dataset, _origin(settings))
    return ids


def record(
    trials: Mapping[str, Trial], ids: Mapping[str, str], run: Record, folder: Path, progress: bool
) -> None:
    """Play again the run's episodes that each data set lacks, and add them all or none."""
    (scratch := folder.absolute() / SCRATCH).mkdir(parents=True, exist_ok=True)
    # HDF5 can crash its process when a write fails. Minari takes its folder only from this variable.
    where = {"MINARI_DATASETS_PATH": str(scratch)}
    with locked(scratch):
        writer = loky.ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),), env=where)
        try:
            for name, dataset in ids.items():
                seen = {key: run.series[name].get(key) for key in ("observer", "env_arguments")}
                rows, origin = run.values(name), _origin(run.settings)
                origin |= {"seen": seen, "episodes": [row.get("actions") for row in rows.values()]}
                if len(rows) > (held := _episodes_held(folder / dataset, origin)):
                    missing, what = list(rows)[held:], f"Recording {dataset}"
                    seeds = with_progress(missing, held, len(rows), progress, what)
                    _extend(writer, trials[name], name, seeds, origin, scratch / dataset, folder / dataset)
        finally:
            writer.shutdown(kill_workers=True)
            shutil.rmtree(scratch, ignore_errors=True)


def _origin(settings: dict[str, Any]) -> dict[str, Any]:
    """What a data set keeps of its run. It may gain networks, and the later ones do not alter the first."""
    kept = ("environment", "arguments", "toggles", "scenario", "split", "first")
    return {"version": VERSION, "task": {key: settings[key] for key in kept}}


def _episodes_held(path: Path, origin: dict[str, Any]) -> int:
    """How many of the run's first episodes the data set holds. One with any other episodes is refused."""
    if not path.exists():
        return 0
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((path / "data" / "metadata.json").read_bytes())["prm_env"]
        count = len(stored["episodes"])
        start = origin | {"episodes": origin.get("episodes", stored["episodes"])[:count]}
        if not differences({key: stored[key] for key in start}, start):
            return count
    raise InputError(f"{path} is taken by other episodes, or by more. Choose another folder.")


def _extend(
    writer: Any, trial: Trial, name: str, seeds: Any, origin: Any, scratch: Path, target: Path
) -> None:
    def write(function: Any, *arguments: Any) -> None:
        try:
            writer.submit(function, scratch.name, *arguments).result()
        except (OSError, RuntimeError) as error:
            cause = os.strerror(number) if (number := getattr(error, "errno", 0)) else "is the disk full?"
            raise InputError(f"Cannot write {target}: {cause}") from None

    task, env = trial.task, trial.task.make_for(trial.policy)
    shutil.rmtree(scratch, ignore_errors=True)  # what a killed run left
    if target.exists():
        shutil.copytree(target, scratch)
    else:
        keywords = task.keywords_of_id() | task.choices(trial.policy)["env_arguments"]
        spec: Any = gymnasium.make(task.env_id, **keywords).spec
        try:
            spec.to_json()
        except (TypeError, ValueError):
            spec = None
            warnings.warn(f"{target} cannot say how to make an environment with your code.", stacklevel=2)
        write(_create, spec, name, env.observation_space, env.action_space)
    for seed in seeds:
        with seeded_globals(seed):
            play(copied(trial.policy), recorder := _Recorder(env), seed)
        write(_append, recorder.episode(seed), origin)
    if target.exists():
        shutil.rmtree(old := scratch.with_name("replaced"), ignore_errors=True)
        target.rename(old)
    scratch.rename(target)


def _start(parent: int) -> None:
    start_worker(parent)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # Minari asks for an author, and HDF5 prints every failure


def _create(dataset: str, spec: Any, name: str, observations: Any, actions: Any) -> None:
    import minari

    spaces = {"observation_space": observations, "action_space": actions}
    minari.create_dataset_from_buffers(dataset, [], spec, algorithm_name=name, **spaces)


def _append(dataset: str, episode: Any, origin: dict[str, Any]) -> None:
    import minari

    (opened := minari.load_dataset(dataset)).update_dataset_from_buffer([episode])
    opened.storage.update_metadata({"prm_env": origin})


class _Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps one episode. Of the `info`, it keeps the entries that `reset` gives too, such as action masks."""

    def reset(self, **keywords: Any) -> Any:
        first, self._options = self.env.reset(**keywords), encode(keywords["options"])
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
        infos = info, *infos
        kept = [key for key in info if all(np.asarray(one.get(key)).dtype.kind in "biuf" for one in infos)]
        return EpisodeBuffer(
            seed=seed,
            options=self._options or None,
            observations=_stacked([observation, *observations]),
            actions=_stacked(actions),
            rewards=list(rewards),
            terminations=list(terminations),
            truncations=list(truncations),
            infos={key: _stacked([one[key] for one in infos]) for key in kept},
        )


def _stacked(values: Sequence[Any]) -> Any:
    if isinstance(values[0], Mapping):
        return {key: _stacked([one[key] for one in values]) for key in values[0]}
    return np.array(values)
