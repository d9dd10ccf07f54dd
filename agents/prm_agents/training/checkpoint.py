"""A training run's whole state, in one file that is replaced atomically and holds no code."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from prm_agents import storage, tensor_file
from prm_agents.storage import Weights
from prm_agents.training.trainable import Trainable
from prm_env import InputError
from prm_env.atomic import check_target
from prm_env.stored_settings import differences

VERSION = 1
NAME = "checkpoint.safetensors"
OUTPUTS = ("agent.json", "agent.safetensors", "log.csv", "curve.png", "curve.pdf")


@dataclass
class Checkpoint:
    """Where a run stands.

    Attributes:
        identity: the settings and networks, which must match to resume.
        baselines: each baseline's gain on the validation networks.
        log: a line for the untrained policy, and one for each finished stage.
        learner: the parameters and the optimiser's state.
        best: the weights of the best line.
        reference: what the gains are measured against.
    """

    identity: dict[str, Any]
    baselines: dict[str, float] = field(default_factory=dict)
    log: list[dict[str, Any]] = field(default_factory=list)
    learner: Weights = field(default_factory=dict)
    best: Weights = field(default_factory=dict)
    reference: str = "no muting"

    @property
    def best_line(self) -> dict[str, Any]:
        return max(self.log, key=lambda line: line["validation_gain"])

    def save(self, folder: Path) -> None:
        record = {"version": VERSION, "identity": self.identity, "baselines": self.baselines, "log": self.log}
        arrays = self.learner | {f"best/{name}": array for name, array in self.best.items()}
        tensor_file.write(folder / NAME, arrays, {"run": json.dumps(record)})


def open_run(folder: Path, identity: dict[str, Any], model: Trainable) -> Checkpoint:
    """The run in `folder` if it has these settings, with `model` restored; a new one if there is none."""
    if not (path := folder / NAME).exists():
        if held := [name for name in OUTPUTS if (folder / name).exists()]:
            raise InputError(f"{folder} holds {held[0]}, but no checkpoint to resume. Choose another folder.")
        check_target(path)
        return Checkpoint(identity)
    try:
        arrays, text = tensor_file.read(path)
        record = json.loads(text["run"])
        if (version := record["version"]) != VERSION:
            raise InputError(f"{path} has format version {version!r}, and this release reads {VERSION}.")
        if changes := differences(record["identity"], identity):
            raise InputError(
                f"{folder} holds a run with other settings: {'; '.join(changes[:4])}. "
                "Repeat its command, or choose another folder."
            )
        best = {name: arrays.pop(f"best/{name}") for name in model.config.shapes}
        run = Checkpoint(identity, record["baselines"], record["log"], arrays, best)
        model.restore(arrays)
        _check_copies(run, folder, model)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Train into another folder.") from None
    return run


def _check_copies(run: Checkpoint, folder: Path, model: Trainable) -> None:
    """Compare the best weights with their other copies, since the first checkpoints had no checksum."""
    copies = [model.weights()] if run.best_line is run.log[-1] else []
    with suppress(InputError, KeyError, TypeError):  # a lost or damaged agent is written again
        agent = storage.read(folder)
        selected = agent.training["selected"]
        if agent.config == model.config and selected.items() <= run.best_line.items():
            copies.append(agent.weights)
    if not all(np.array_equal(copy[name], array) for copy in copies for name, array in run.best.items()):
        raise ValueError("two copies of its best weights differ")
