"""An agent on disk: `agent.safetensors` holds the weights, and `agent.json` says what they are for."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from prm_agents.policies.coordinated.model import KINDS, MAX_ROUNDS, MAX_WIDTH, TrafficModelConfig
from prm_agents.policies.scoring.model import SCORING_KINDS, ScoringModelConfig
from prm_agents.policies.snapshot.config import ModelConfig
from prm_env import InputError
from prm_env.atomic import atomic_path, check_target, write_text

FORMAT, VERSION = "prm-agent", 1
MAX_BYTES = 2**29
MAX_LAYERS = 64
Weights = dict[str, Any]


AnyModelConfig = ModelConfig | TrafficModelConfig | ScoringModelConfig
Kind = TypeVar("Kind", bound=AnyModelConfig)


@dataclass(frozen=True, eq=False)
class Stored(Generic[Kind]):
    """An agent's files in memory. `training` records the command, the versions and the validation score."""

    config: Kind
    weights: Weights
    training: dict[str, Any] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        return hashlib.sha256(safetensors.numpy.save(self.weights)).hexdigest()


@dataclass(eq=False, repr=False)
class StoredAgent(Generic[Kind]):
    """A policy that plays stored weights."""

    stored: Stored[Kind]

    @property
    def digest(self) -> str:
        """The SHA-256 of the weights."""
        return self.stored.digest

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.stored.config.kind})"


def write(stored: Stored, folder: Path, *, overwrite: bool = False) -> None:
    """Save an agent. The JSON goes last and holds the weights' hash, so a half-written pair is noticed."""
    config = asdict(stored.config)
    record = {"format": FORMAT, "version": VERSION, "network": config.pop("kind"), **config}
    record |= {"features": stored.config.features, "sha256": stored.digest, "training": stored.training}
    check_target(folder / "agent.json", overwrite=overwrite)
    with atomic_path(folder / "agent.safetensors", overwrite=overwrite) as scratch:
        scratch.write_bytes(safetensors.numpy.save(stored.weights))
    write_text(folder / "agent.json", json.dumps(record, indent=2) + "\n", overwrite=overwrite)


def read(path: str | os.PathLike[str]) -> Stored:
    """Load an agent from its folder or from either of its files. No code in them is run."""
    given = Path(path)
    if given.suffix == ".zip":
        raise InputError(
            f"{given}: Stable-Baselines3's .zip files run code when loaded, so they are not read."
        )
    base = given / "agent" if given.is_dir() else given
    json_path, weights_path = base.with_suffix(".json"), base.with_suffix(".safetensors")
    try:
        record = json.loads(_bytes(json_path))
    except (UnicodeDecodeError, json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{json_path} is damaged: it is not valid JSON ({error}).") from None
    config = _config(record, json_path)
    data = _bytes(weights_path)
    if hashlib.sha256(data).hexdigest() != record.get("sha256"):
        raise InputError(f"{weights_path} is damaged, or is not the file that {json_path.name} describes.")
    try:
        weights = safetensors.numpy.load(data)
    except (SafetensorError, KeyError, TypeError) as error:
        raise InputError(f"{weights_path} is damaged: {error}") from None
    if {name: array.shape for name, array in weights.items()} != config.shapes:
        raise InputError(f"{weights_path} does not hold the model that {json_path.name} describes.")
    for name, array in weights.items():
        if array.dtype != np.float32 or not np.isfinite(array).all():
            raise InputError(f"{weights_path} is damaged: {name} must hold finite float32 values.")
    return Stored(config, weights, record.get("training", {}))


def _bytes(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"{path} is missing. An agent is a folder with agent.json and agent.safetensors.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than an agent's limit of {MAX_BYTES // 2**20} MiB.")
    return path.read_bytes()


def _config(record: Any, path: Path) -> AnyModelConfig:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f'{path} does not describe an agent: it lacks "format": "{FORMAT}".')
    if record.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {record.get('version')!r}, and this release reads {VERSION}. "
            "Upgrade prm-env."
        )
    record = {"polish": 0} | record
    valid: dict[str, Callable[[Any], bool]] = {
        "polish": lambda value: type(value) is int and value >= 0,
        "network": lambda value: value in ("graph", "mlp"),
        "duplex": lambda value: type(value) is bool,
        "width": lambda value: type(value) is int and value > 0,
        "layers": lambda value: type(value) is int and 0 < value <= MAX_LAYERS,
        "estimates": lambda value: type(value) is bool,
        "n_users": lambda value: type(value) is int or (value is None and record["network"] == "graph"),
    }
    kind: Any = ModelConfig
    if record.get("network") in (*KINDS, *SCORING_KINDS):
        kind = TrafficModelConfig if record["network"] in KINDS else ScoringModelConfig
        valid = {
            "network": bool,
            "width": lambda value: type(value) is int and 1 < value <= MAX_WIDTH,
            "rounds": lambda value: type(value) is int and 0 < value <= MAX_ROUNDS,
        }
    for name, accepts in valid.items():
        if not accepts(record.get(name)):
            raise InputError(f"{path} is damaged: {name} cannot be {record.get(name)!r}.")
    config = kind(record["network"], **{name: record.get(name) for name in valid if name != "network"})
    stated = record.get("features")
    if stated != config.features:
        odd = sorted(set(map(str, stated if isinstance(stated, list) else [])) ^ set(config.features))
        difference = f"they differ in {', '.join(odd)}" if odd else "their order differs"
        raise InputError(
            f"{path} was made for other features than this release computes "
            f"({difference}). Train the agent again."
        )
    return config
